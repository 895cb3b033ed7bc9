"""Time and peak memory, for asv. Peak memory includes Python and the input."""

"""Several columns at once; docs/vectors.md describes the method."""

"""Bell tables and the two recursions. This layer knows nothing of data."""

"""Each row's posterior, and their average."""

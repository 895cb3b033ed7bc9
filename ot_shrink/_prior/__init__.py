"""Fitting the signal's law, given the noise: a family to a file, and the search among them."""

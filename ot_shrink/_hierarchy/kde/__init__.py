"""Derivatives of a Gaussian kernel density estimate, exact or in linear time.

Both methods fill one stack of sums for each bandwidth b, whose row m is the weighted sum over the
samples of (−1)^m He_m(u) exp(−u²/2), with u = (y − x)/b. Both return the total weight.
"""

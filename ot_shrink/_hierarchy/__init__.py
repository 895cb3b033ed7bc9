"""Liang's hierarchy of optimal transport denoisers (arXiv:2512.09295), in the paper's order.

1. `kde`: the derivatives of a Gaussian kernel density estimate.
2. `series`: Bell tables, the terms h_k and g_k, and where to cut the series.
3. `scores`: the plug-in and score-matching estimators of q^(m)/q.
4. `brenier`: the exact map, to which the series tend.
5. `measures`: how far a map or a law is from the exact one.
"""

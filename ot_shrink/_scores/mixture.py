from ot_shrink._scores.linear import estimate  # noqa: F401

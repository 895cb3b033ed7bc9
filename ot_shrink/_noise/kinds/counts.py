"""The kinds of noise whose y is a count, and whose signal is a rate."""

from ot_shrink._noise.kinds.binomial import BinomialKind
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._noise.kinds.poisson import PoissonKind


def is_counts(kind: Kind) -> bool:
    """Tell whether the raw rate is y over the noise's first argument."""
    return isinstance(kind, BinomialKind | PoissonKind)

"""The kinds of noise that a user can state, one to a file."""

from ot_shrink._noise.kinds.binomial import BinomialKind
from ot_shrink._noise.kinds.kind import Kind
from ot_shrink._noise.kinds.laplace import LaplaceKind
from ot_shrink._noise.kinds.lognormal import LogNormalKind
from ot_shrink._noise.kinds.poisson import PoissonKind
from ot_shrink._noise.kinds.records import RecordsKind
from ot_shrink._noise.kinds.student import StudentKind

KINDS: dict[str, type[Kind]] = {
    kind.name: kind
    for kind in (
        Kind,
        BinomialKind,
        LaplaceKind,
        LogNormalKind,
        PoissonKind,
        RecordsKind,
        StudentKind,
    )
}

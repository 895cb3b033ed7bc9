"""Means of a few records each, whose noise is learned from the records.

Where their variance V follows their level, the likelihood is Wedderburn's quasi-likelihood for that
V, on the scale u = ∫ dx / √V. It is skewed as such records are, and its signal is their long-run
mean. Where V is level the noise is Student's.
"""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from ot_shrink._noise.growth import MOST_POWER, Curve, Spreads, fitted_curve, tame
from ot_shrink._noise.kinds.binomial import BinomialKind
from ot_shrink._noise.kinds.kind import Fault, Kind, count_deviance
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._noise.kinds.student import MOST_DF, StudentKind
from ot_shrink._noise.shape import Shape
from ot_shrink._types import Floats

PRIOR_DFS = np.geomspace(2, 200, 21)  # past these, groups are as good as alike
ALIKE = 2.0  # in log likelihood: weaker evidence that groups differ in variance is chance
MOST_GROUPS = 20_000  # so many tell how much they differ
ERRATIC = 3.0  # degrees of freedom: with fewer, a few groups' outliers would place a limit
# Near a limit the likelihood is only rough, and more groups than this would take that for atoms.
ROUGH_GROUPS = 150
MOST_COARSE = 0.25  # a share of the groups, at which it is as rough as it gets
_SHARES = BinomialKind()


class Records(Stated):
    """The noise of the means from `group_means`, learned from their records."""

    def __init__(self, groups: Spreads, least: float, most: float) -> None:
        super().__init__(_learned(groups, least, most), groups.counts, groups.sds)


@dataclass(frozen=True)
class RecordsKind(Kind):
    name, arguments, is_gaussian = "Records", ("count", "sd"), False
    has_common_size = False  # a group's own dispersion depends on its mean too

    # The first five are those of a `Curve`.
    power: float = 0.0
    edge: float = 0.0
    far: float = 1.0
    is_bounded: float = 0.0
    dispersion: float = 1.0
    prior_df: float = MOST_DF  # what the curve is worth, beside a group's own variance
    df: float = MOST_DF  # of Student's shape, if the curve is level
    # The share of the groups with just one record off a limit; with a level curve, of no spread.
    coarse: float = 0.0

    @cached_property
    def curve(self) -> Curve:
        """The variance of a record."""
        return Curve(self.power, self.edge, self.far, bool(self.is_bounded), self.dispersion)

    @property
    def is_linked(self) -> bool:
        return self.power > 0

    @property
    def is_exact(self) -> bool:
        return self.power > 0

    @property
    def edges(self) -> tuple[float, float]:
        if not self.power:
            return super().edges
        if self.is_bounded:
            return _SHARES.edges
        return (0.0, math.inf) if self._sign > 0 else (-math.inf, 0.0)

    @property
    def shape(self) -> Shape:
        return Shape.gaussian() if self.power or self.df >= MOST_DF else Shape.student(self.df)

    @property
    def misfit(self) -> float:
        if not self.power:
            return self._student.misfit
        return min(self.coarse / MOST_COARSE, 1) ** 2 / ROUGH_GROUPS

    @property
    def is_possible(self) -> bool:
        if self.is_bounded or not self.power:
            form = self.power == self.is_bounded in (0, 1) and self.far > self.edge
            form &= self.power > 0 or self.edge == 0
        else:
            form = 1 <= self.power <= MOST_POWER and self.curve.half_unit != 0
        most = 1 if self.is_bounded else 1e300
        degrees = 1 <= self.prior_df <= MOST_DF and 1 <= self.df <= 2 * MOST_DF
        return form and degrees and 0 < self.dispersion <= most and 0 <= self.coarse <= 1

    @property
    def example(self) -> str:
        return "ots.group_means(values, groups).noise"

    @property
    def described(self) -> str:
        sd = 2 * math.sqrt(self.dispersion) * abs(self.curve.half_unit)
        if not self.power:
            text = f"The records vary alike at every level, with an sd of about {sd:.3g}."
        elif self.is_bounded:
            text = (
                f"The records lie between {self.edge:g} and {self.far:g}. Their sd is "
                f"{sd / 2:.3g} midway, and falls toward either end."
            )
        else:
            side, skew = ("above", "right") if self._sign > 0 else ("below", "left")
            text = (
                f"The records are skewed to the {skew}. Their sd is {sd:.3g} at a level of "
                f"{self.far:.4g}, and grows as the power {self.power / 2:.2g} of the level's "
                f"distance {side} {self.edge:.4g}, which is where that curve, if extended, gives "
                "an sd of 0."
            )
        if self.prior_df >= MOST_DF:
            return text
        worth = f"which is worth {self.prior_df:.2g} degrees of freedom"
        return f"{text} Each group's own sd was drawn toward the fitted one, {worth}."

    def faults(self, y: Floats, *columns: Floats) -> Iterator[Fault]:
        yield Fault("y", np.isinf(y), "values must be finite, or NaN if missing")

    def measured(self, y: Floats, *columns: Floats) -> tuple[Floats, Floats]:
        counts, sds = np.where(columns[0] > 0, columns[0], np.nan), columns[1]
        if not self.power:
            own = 0 * counts if self.prior_df >= MOST_DF else counts - 1
            return y, self._student.measured(y, sds, own)[1] / np.sqrt(counts)
        factors = np.array(1.0)
        if self.prior_df < MOST_DF:
            ratios = self.curve.ratios(y, sds, counts)
            own = (counts - 1) / (self.prior_df + counts - 1)
            factors = np.where(np.isfinite(ratios), 1 + own * (ratios - 1), 1.0)
        return self.forward(y), np.sqrt(self.dispersion * factors / counts)

    def from_errors(self, errors: Floats) -> dict[str, Floats]:
        """Return the arguments of groups that have these standard errors at a typical level."""
        sd = (1 if self.is_bounded else 2) * math.sqrt(self.dispersion) * abs(self.curve.half_unit)
        with np.errstate(over="ignore", divide="ignore"):
            counts = np.where(np.isfinite(errors), np.maximum((sd / errors) ** 2, 1), np.nan)
        return {"count": counts, "sd": np.full(len(errors), np.nan if self.power else sd)}

    def forward(self, x: Floats) -> Floats:
        if not self.power:
            return x
        t = self.curve.place(x)
        return _SHARES.forward(t) if self.is_bounded else self._sign * t**self._root / self._root

    def inverse(self, u: Floats) -> Floats:
        return self.curve.level(self._place(u)) if self.power else u

    def slope(self, u: Floats) -> Floats:
        if not self.power:
            return super().slope(u)
        own = _SHARES.slope(u) if self.is_bounded else self._place(u) ** (self.power / 2)
        return np.asarray(2 * own * abs(self.curve.half_unit))

    def deviance(self, values: Floats, u: Floats) -> Floats:
        """Return 2 ∫ (y − t) / V(t) dt, from the signal to y."""
        if self.is_bounded:
            return _SHARES.deviance(values, u)
        if self.power == 1:
            return count_deviance(self._place(values), self._place(u))
        # With r = log(x / y), it is 2 y^a ((e^(ar) − 1) / a − (e^(br) − 1) / b).
        a, b = 2 - self.power, 1 - self.power
        y, x = (np.maximum(self._sign * self._root * w, 1e-100) for w in (values, u))
        r = np.log(x / y)
        rising, falling = np.expm1(2 * r), np.expm1(np.minimum(b / self._root * r, 200))
        return np.asarray(2 * y**2 * (rising / a - falling / b))

    def amount(self, size: float) -> float:
        return self.dispersion / size**2

    def centred(self, values: Floats, sizes: Floats) -> Floats:
        if self.is_bounded:
            return _SHARES.centred(values, sizes)
        if not self.power:
            return values
        # The skew carries the likelihood's mean past its peak, as a quarter of an event does.
        return np.asarray(
            self._sign * np.hypot(values, sizes * math.sqrt(self.power / 2 / self._root))
        )

    @property
    def _student(self) -> StudentKind:
        """The noise of single records, if the curve is level."""
        log_sd = math.log(self.far) + math.log(self.dispersion) / 2
        return StudentKind(self.prior_df, log_sd, df=self.df, zeros=self.coarse)

    @property
    def _root(self) -> float:
        return 1 - self.power / 2

    @property
    def _sign(self) -> float:
        return math.copysign(1, self.curve.half_unit)

    def _place(self, u: Floats) -> Floats:
        if self.is_bounded:
            return _SHARES.inverse(u)
        with np.errstate(over="ignore"):
            return np.asarray(np.maximum(self._sign * self._root * u, 0) ** (1 / self._root))


def _learned(groups: Spreads, least: float, most: float) -> RecordsKind:
    groups = tame(groups)
    curve = fitted_curve(groups, least, most)
    prior_df, scale = _prior_of_variances(groups, curve)
    if prior_df < ERRATIC:
        curve = fitted_curve(groups, least, most, only_natural=True)
        prior_df, scale = _prior_of_variances(groups, curve)
    if not curve.power:
        curve = replace(curve, dispersion=curve.dispersion * scale)
        df = min(prior_df + 1 / np.mean(1 / (groups.counts - 1)), MOST_DF)
        return RecordsKind(*map(float, (*astuple(curve), prior_df, df, np.mean(groups.sds == 0))))
    # The likelihood has no heavier tails for an uncertain variance, so it takes the posterior mean.
    weight = prior_df if prior_df >= MOST_DF else max(prior_df - 2, 1)
    is_binomial = curve.is_bounded and curve.dispersion > 0.99  # whose likelihood is exact
    on_limits = np.maximum(groups.at_least, groups.at_most)
    coarse = 0 if is_binomial else np.mean(on_limits == groups.counts - 1)
    return RecordsKind(*map(float, (*astuple(curve), weight, MOST_DF, coarse)))


def _prior_of_variances(groups: Spreads, curve: Curve) -> tuple[float, float]:
    """Return the likeliest scaled inverse chi-squared law of the groups' variances over the curve.

    That is its degrees of freedom, and its scale.
    """
    from scipy.special import gammaln

    ratios, freedom = curve.ratios(*groups[:3]), groups.counts - 1
    ratios, freedom = ratios[np.isfinite(ratios)], freedom[np.isfinite(ratios)]
    pooled = float(freedom @ ratios / freedom.sum())
    rows = slice(None, None, math.ceil(len(ratios) / MOST_GROUPS))
    ratios, half = ratios[rows] / pooled, freedom[rows] / 2
    distinct, repeats = np.unique(half, return_counts=True)
    best, found, scale = ALIKE - half @ ratios, (MOST_DF, pooled), 1.0
    for shape in PRIOR_DFS[::-1] / 2:
        for _ in range(8):
            precisions = (shape + half) / (shape * scale + half * ratios)
            scale = max((half * ratios) @ precisions * scale / half.sum(), 1e-12)
        likelihood = (
            repeats @ (gammaln(shape + distinct) - gammaln(shape))
            - half.sum() * math.log(shape * scale)
            - (shape + half) @ np.log1p(half * ratios / (shape * scale))
        )
        if likelihood > best:
            best, found = likelihood, (2 * float(shape), pooled * scale)
    return found

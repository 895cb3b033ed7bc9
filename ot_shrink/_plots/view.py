"""An axis that shows every value: linear over the bulk, and squeezed beyond it if need be."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from ot_shrink._plots.style import SQUEEZED
from ot_shrink._summary.points import Points
from ot_shrink._types import Floats

BULK = np.array([0.05, 0.95])
REACH = 0.75  # in widths of the bulk, beyond it: a normal sample is then linear to 4 sds
TOLERATED = 1.2  # tails that total this many times the linear stretch are not worth squeezing
TAIL = 0.2  # the length of a squeezed tail, over that of the linear stretch
MARGIN = 0.04
FINEST = 1e-11  # relative to the values: Matplotlib cannot draw a much shorter axis
LARGEST = 1e300  # nor a much longer one


@dataclass(frozen=True)
class View:
    """Positions run from 0 at ``low`` to 1 at ``high``, and are logarithmic in a squeezed tail."""

    first: float
    low: float
    high: float
    last: float

    @classmethod
    def of(cls, points: Points, least: float = 0.0) -> "View":
        """Return the view of sorted ``points``. It is linear over at least the width ``least``."""
        values = np.clip(points.values, -LARGEST, LARGEST)
        first, last = values[[0, -1]].tolist()
        low, high = values[np.searchsorted(np.cumsum(points.weights), BULK * points.count)].tolist()
        reach = max(REACH * (high - low), least / 2) or last - first
        low, high = max(low - reach, first), min(high + reach, last)
        if last - first <= (1 + TOLERATED) * (high - low):
            low, high = first, last
        return cls._widened(first, low, high, last, least)

    def over(self, values: Floats, least: float) -> "View":
        """Return a view of other ``values``, which is linear wherever this one is."""
        first, last = np.clip([values.min(), values.max()], -LARGEST, LARGEST).tolist()
        linear = [first, last] if self.is_linear else [self.low, self.high]
        low, high = np.clip(linear, first, last).tolist()
        return self._widened(first, low, high, last, least)

    @classmethod
    def _widened(cls, first: float, low: float, high: float, last: float, least: float) -> "View":
        """Return the view, with a linear stretch that is long enough to draw."""
        size = max(abs(low), abs(high))
        width = max(high - low, least, FINEST * size) if least or high > low else size / 5 or 2.0
        if (lack := min(width, LARGEST) - (high - low)) > 0:
            low, high = low - lack / 2, high + lack / 2
        return cls(min(first, low), low, high, max(last, high))

    @property
    def width(self) -> float:
        """That of the linear stretch."""
        return self.high - self.low

    @property
    def ends(self) -> Floats:
        """The limits of the axis, with their margins."""
        return self.value(self.position([self.first, self.last]) + np.array([-MARGIN, MARGIN]))

    def position(self, x: ArrayLike) -> Floats:
        """Return where values lie along the axis."""
        x = np.clip(np.asarray(x, np.float64), -2 * LARGEST, 2 * LARGEST)
        with np.errstate(over="ignore"):
            u = (x - self.low) / self.width
        for side, edge, end, start in self._tails():
            inside = np.clip(side * (x - edge), 0, abs(end - edge))
            unit, gain = self._squeeze(edge, end)
            squeezed = gain * (np.log(unit + inside) - math.log(unit))
            # The margin goes on at the last slope, so that its values stay finite.
            beyond = gain * np.maximum(side * (x - end), 0) / (unit + abs(end - edge))
            u = np.where(inside > 0, start + side * (squeezed + beyond), u)
        return np.asarray(u)

    def value(self, u: ArrayLike) -> Floats:
        """Return the inverse of `position`."""
        u = np.asarray(u, np.float64)
        x = self.low + u * self.width
        for side, edge, end, start in self._tails():
            inside = np.clip(side * (u - start), 0, TAIL)
            unit, gain = self._squeeze(edge, end)
            squeezed = np.exp(math.log(unit) + inside / gain) - unit
            beyond = np.maximum(side * (u - start) - TAIL, 0) * (unit + abs(end - edge)) / gain
            x = np.where(inside > 0, edge + side * (squeezed + beyond), x)
        return np.asarray(x)

    def grid(self, count: int) -> Floats:
        """Return values that are evenly spaced along the whole axis."""
        start, stop = self.position(self.ends)
        return np.unique(self.value(np.linspace(start, stop, count)))

    def apply(self, ax: Axes, which: Literal["x", "y"], *, is_named: bool = True) -> None:
        """Set an axis to this view, and shade its squeezed tails."""
        ends, is_x = self.ends, which == "x"
        if tails := self._tails():
            scale, axis = (ax.set_xscale, ax.xaxis) if is_x else (ax.set_yscale, ax.yaxis)
            scale("function", functions=(self.position, self.value))
            ticks, digits = self._ticks()
            axis.set_major_locator(FixedLocator(ticks))
            axis.set_major_formatter(
                FuncFormatter(lambda x, _: f"{x:z.{digits}g}".replace("-", "\N{MINUS SIGN}"))
            )
        (ax.set_xlim if is_x else ax.set_ylim)(*ends)
        for k, (side, edge, _, _) in enumerate(tails):
            label = "axis squeezed" if is_named and not k else None
            (ax.axvspan if is_x else ax.axhspan)(
                edge, ends[int(side > 0)], color=SQUEEZED, linewidth=0, zorder=0, label=label
            )

    @property
    def is_linear(self) -> bool:
        """Whether neither tail is squeezed."""
        return not self._tails()

    def _tails(self) -> list[tuple[int, float, float, float]]:
        """Return each squeezed tail's direction, inner and outer value, and inner position."""
        both = (-1, self.low, self.first, 0.0), (1, self.high, self.last, 1.0)
        return [tail for tail in both if abs(tail[2] - tail[1]) > TAIL * self.width]

    def _squeeze(self, edge: float, end: float) -> tuple[float, float]:
        """Return the unit and the gain by which gain · log(1 + distance / unit) ends at TAIL."""
        unit = TAIL * self.width
        return unit, TAIL / (math.log(unit + abs(end - edge)) - math.log(unit))

    def _ticks(self) -> tuple[list[float], int]:
        """Return round values, with one near the end of each tail, and the digits they need."""
        even = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        ticks = [float(x) for x in even if -MARGIN < (x - self.low) / self.width < 1 + MARGIN]
        for side, edge, end, _ in self._tails():
            step = 10.0 ** math.floor(math.log10(abs(end - edge) / 2))
            outer = side * math.floor(side * end / step) * step
            ticks = [x for x in ticks if abs(self.position(x) - self.position(outer)) > 0.15]
            ticks.append(outer)
        size = max(abs(self.low), abs(self.high))
        return sorted(ticks), max(math.ceil(math.log10(size / self.width)) + 2, 6)

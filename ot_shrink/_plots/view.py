"""An axis that shows every value: linear over the bulk, and squeezed beyond it if need be."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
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
LOG_LARGEST = 600.0  # and on a log axis, it works out ticks well beyond the ends
MOST_TICKS = 8


@dataclass(frozen=True)
class View:
    """Positions run from 0 at ``low`` to 1 at ``high``, and are logarithmic in a squeezed tail."""

    first: float
    low: float
    high: float
    last: float
    is_log: bool = False  # whether its values are the logarithms of what the axes hold

    @classmethod
    def of(cls, points: Points, least: float = 0.0, *, is_log: bool = False) -> "View":
        """Return the view of sorted ``points``. It is linear over at least the width ``least``."""
        values = np.clip(points.values, -LARGEST, LARGEST)
        first, last = values[[0, -1]].tolist()
        low, high = values[np.searchsorted(np.cumsum(points.weights), BULK * points.count)].tolist()
        reach = max(REACH * (high - low), least / 2) or last - first
        low, high = max(low - reach, first), min(high + reach, last)
        if last - first <= (1 + TOLERATED) * (high - low):
            low, high = first, last
        return replace(cls._widened(first, low, high, last, least), is_log=is_log)

    def over(self, values: Floats, least: float) -> "View":
        """Return a view of other ``values``, which is linear wherever this one is."""
        first, last = np.clip([values.min(), values.max()], -LARGEST, LARGEST).tolist()
        linear = [first, last] if self.is_linear else [self.low, self.high]
        low, high = np.clip(linear, first, last).tolist()
        return replace(self._widened(first, low, high, last, least), is_log=self.is_log)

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

    def placed(self, x: ArrayLike) -> Floats:
        """Return values as the axes hold them."""
        x = np.asarray(x, np.float64)
        return np.exp(np.clip(x, -LOG_LARGEST, LOG_LARGEST)) if self.is_log else x

    def grid(self, count: int) -> Floats:
        """Return values that are evenly spaced along the whole axis."""
        start, stop = self.position(self.ends)
        return np.unique(self.value(np.linspace(start, stop, count)))

    def apply(self, ax: Axes, which: Literal["x", "y"], *, is_named: bool = True) -> None:
        """Set an axis to this view, and shade its squeezed tails."""
        ends, is_x = self.ends, which == "x"
        scale, axis = (ax.set_xscale, ax.xaxis) if is_x else (ax.set_yscale, ax.yaxis)
        tails = self._tails()
        if self.is_log:
            self._apply_log(scale, axis)
        elif tails:
            scale("function", functions=(self.position, self.value))
            ticks, digits = self._ticks()
            axis.set_major_locator(FixedLocator(ticks))
            axis.set_major_formatter(
                FuncFormatter(lambda x, _: f"{x:z.{digits}g}".replace("-", "\N{MINUS SIGN}"))
            )
        (ax.set_xlim if is_x else ax.set_ylim)(*self.placed(ends))
        for k, (side, edge, _, _) in enumerate(tails):
            label = "axis squeezed" if is_named and not k else None
            (ax.axvspan if is_x else ax.axhspan)(
                *self.placed([edge, ends[int(side > 0)]]),
                color=SQUEEZED,
                linewidth=0,
                zorder=0,
                label=label,
            )

    def _apply_log(self, scale: Callable[..., None], axis: Axis) -> None:
        def position(x: Floats) -> Floats:
            return self.position(np.log(np.maximum(x, 1e-300)))

        if self.is_linear:
            scale("log")
            label_ratios(axis, *self.ends)
            return
        scale("function", functions=(position, lambda u: self.placed(self.value(u))))
        ticks = _round_ratios(self.low, self.high)
        for _, _, end, _ in self._tails():
            outer = float(f"{self.placed(end):.1g}")
            apart = np.abs(position(np.array(ticks)) - position(np.array(outer))) > 0.15
            ticks = [*np.array(ticks)[apart], outer]
        axis.set_major_locator(FixedLocator(sorted(ticks)))
        axis.set_major_formatter("{x:.12g}")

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


def label_ratios(axis: Axis, low: float, high: float) -> None:
    """Tick a log axis, whose ends have these logarithms, as ratios are written: 0.5, 1, 2."""
    axis.set_major_locator(FixedLocator(_round_ratios(low, high)))
    axis.set_major_formatter("{x:.12g}")
    axis.set_minor_locator(NullLocator())


def _round_ratios(low: float, high: float) -> list[float]:
    low, high = np.clip([low, high], -LOG_LARGEST, LOG_LARGEST) / math.log(10)
    if high - low < 0.6:
        even = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(10**low, 10**high)
        return [float(x) for x in even if 10**low <= x <= 10**high]
    decades = np.arange(math.floor(low), math.ceil(high) + 1.0)
    for steps in [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1]:
        ticks = np.outer(10**decades, steps).ravel()
        if len(ticks := ticks[(ticks >= 10**low) & (ticks <= 10**high)]) <= MOST_TICKS:
            break
    return [float(x) for x in ticks[:: math.ceil(len(ticks) / MOST_TICKS)]]

"""What the command reports of its work."""

import math
from dataclasses import dataclass

import numpy as np

from ot_shrink._command.measurements import Measurements
from ot_shrink._command.spool import Spool, blocks
from ot_shrink._denoiser import Denoiser
from ot_shrink._types import Floats


@dataclass
class _Moments:
    """A running count, mean and root of the sum of squared deviations, which cannot overflow."""

    count: int = 0
    mean: float = 0.0
    norm: float = 0.0

    def add(self, values: Floats) -> None:
        if not len(values):
            return
        unit = float(np.abs(values).max()) or 1.0
        scaled, total = values / unit, self.count + len(values)
        shift = unit * float(scaled.mean()) - self.mean
        within = unit * math.sqrt(scaled.var() * len(values))
        between = shift * math.sqrt(self.count * len(values) / total)
        self.norm = math.hypot(self.norm, within, between)
        self.mean += shift * len(values) / total
        self.count = total

    @property
    def sd(self) -> float:
        return self.norm / math.sqrt(self.count)


def summary(data: Measurements, denoised: Spool, denoiser: Denoiser) -> list[str]:
    raw, clean, noise = _Moments(), _Moments(), _Moments()
    for rows in blocks(len(denoised)):
        result = denoised[rows]
        is_used = ~np.isnan(result)
        raw.add(data.y[rows][is_used])
        clean.add(result[is_used])
        noise.add(np.broadcast_to(data.sigma_of(rows), result.shape)[is_used])

    used, skipped = data.records or (raw.count, len(denoised) - raw.count)
    groups = f" in {raw.count:,} groups" if data.records else ""
    lines = [
        f"rows:    {used:,} used{groups}, {skipped:,} skipped{' as missing' if skipped else ''}",
        f"method:  scores {denoiser.scores}, order {denoiser.order}",
    ]
    if raw.count:
        sigma = math.hypot(noise.mean, noise.sd)
        share = f"{(sigma / raw.sd) ** 2:.0%}" if sigma < raw.sd else "all"
        lines.append(f"spread:  sd {raw.sd:.4g} before, {clean.sd:.4g} after")
        lines.append(f"noise:   {share} of the variance" if sigma else "noise:   none")
    return lines

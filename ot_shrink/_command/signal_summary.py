"""The summary of the signal's law, as lines for people and as JSON for programs."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from ot_shrink._command.questions import Questions
from ot_shrink._denoiser import Denoiser
from ot_shrink._law_summary import Figure, Summary, rounded
from ot_shrink._noise.kinds.lognormal import LogNormalKind


@dataclass(frozen=True)
class SignalSummary:
    """A model's summary, with its thresholds as they were typed."""

    denoiser: Denoiser
    figures: Summary
    above: Mapping[str, float]

    @classmethod
    def of(cls, denoiser: Denoiser, questions: Questions) -> "SignalSummary | None":
        """Return the summary, or None for a model without a prior."""
        if not denoiser._state.model.regions:
            return None
        figures = denoiser.summary(above=list(questions.above.values()), level=questions.level)
        return cls(denoiser, figures, questions.above)

    @property
    def spread(self) -> str:
        sd, low, high = rounded(self.figures.sd)
        return f"sd {sd} ({100 * self.figures.level:.10g}% interval {low} to {high})"

    def lines(self) -> list[str]:
        figures, null = self.figures, self.denoiser._state.method.support.null
        lines = [
            f"signal:  {self.spread}",
            "mean:    {} ({} to {})".format(*rounded(figures.mean)),
        ]
        if isinstance(self.denoiser._state.method.kind, LogNormalKind):
            # Ratios that are as often halved as doubled have a mean above 1.
            lines.append("median:  {} ({} to {})".format(*rounded(figures.quantiles[0.5])))
        if figures.null_share:
            share, low, high = percentages(figures.null_share)
            lines.append(f"null:    {share} is exactly {null:g} (from {low}, to at most {high})")
        for text, threshold in self.above.items():
            share, low, high = percentages(figures.share_above[threshold])
            lines.append(f"share:   {share} is above {text} ({low} to {high})")
        return lines

    def as_json(self) -> str:
        figures = self.figures
        above = threshold_keys(self.above)
        document = {
            "mean": figures.mean._asdict(),
            "sd": figures.sd._asdict(),
            "null_share": figures.null_share._asdict() if figures.null_share else None,
            "quantiles": {repr(p): figure._asdict() for p, figure in figures.quantiles.items()},
            "share_above": {text: figures.share_above[t]._asdict() for text, t in above.items()},
            "level": figures.level,
            "rows": round(self.denoiser._state.count),
            "notes": self.denoiser.notes,
        }
        return json.dumps(document, indent=2, allow_nan=False) + "\n"


def threshold_keys(above: Mapping[str, float]) -> dict[str, float]:
    """Return the thresholds by keys that a program can read as numbers, which 5% is not."""
    return {repr(t) if text.endswith("%") else text: t for text, t in above.items()}


def percentages(share: Figure) -> list[str]:
    return [f"{text}%" for text in rounded(Figure(*(100 * value for value in share)))]

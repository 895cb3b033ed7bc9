"""What is asked beside the denoised column, and whether a model can answer it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ot_shrink._denoiser import Denoiser
from ot_shrink._map.method import Method
from ot_shrink._noise.kinds.lognormal import LogNormalKind

ANSWERS = ("mean", "sd", "interval", "rank", "null", "lfsr", "s-value")
_ABOUT_A_NULL = ("null", "lfsr", "s-value")


@dataclass(frozen=True)
class Questions:
    """The flags that ask for more than the denoised column."""

    add: Collection[str]
    above: Mapping[str, float]  # each threshold as typed, and its value
    level: float
    wants_summary: bool

    def require_method(self, method: Method) -> None:
        """Refuse what a fit by this method could not answer."""
        if not method.has_prior and (flag := self._needing_a_prior):
            raise ValueError(
                f"{flag} needs a fitted law of the signal, which --scores {method.scores} does "
                "not give; use --scores auto"
            )
        if method.support.null is None and (flag := self._needing_a_null):
            raise ValueError(
                f"{flag} needs a value that a share of the signals may equal exactly; pass "
                f"{_usual_null(method)}"
            )

    def require_model(self, denoiser: Denoiser, name: str) -> None:
        """Refuse what the model in the file ``name`` cannot answer."""
        method = denoiser._state.method
        cure = " and --null 0" if self._needing_a_null else ""
        if not denoiser._state.model.regions and (flag := self._needing_a_prior):
            why = "is in format 1" if method.has_prior else f"has --scores {method.scores}"
            raise ValueError(
                f"{flag} needs a fitted law of the signal, but {name} {why}, which keeps none; "
                f"fit again with denoise --save, using --scores auto{cure}"
            )
        if method.support.null is None and (flag := self._needing_a_null):
            raise ValueError(
                f"{flag} needs a null, but {name} was fitted without one; fit again with "
                f"denoise {_usual_null(method)} --save"
            )

    @property
    def _needing_a_prior(self) -> str | None:
        # The scores alone give the posterior mean, by Tweedie's formula.
        flags = [f"--add {name}" for name in self.add if name != "mean"]
        flags += ["--above"] * bool(self.above) + ["--summary"] * self.wants_summary
        return next(iter(flags), None)

    @property
    def _needing_a_null(self) -> str | None:
        return next((f"--add {name}" for name in self.add if name in _ABOUT_A_NULL), None)


def _usual_null(method: Method) -> str:
    return "--null 1" if isinstance(method.kind, LogNormalKind) else "--null 0"

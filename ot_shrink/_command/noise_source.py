"""The noise that the flags state: its kind, and where each row's arguments are."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ot_shrink._command.standard_errors import ErrorColumns
from ot_shrink._denoiser import Denoiser
from ot_shrink._input.rows import Column
from ot_shrink._noise.kinds import KINDS
from ot_shrink._noise.kinds.kind import GAUSSIAN, Kind
from ot_shrink._noise.kinds.records import RecordsKind
from ot_shrink._noise.kinds.stated import Stated
from ot_shrink._noise.kinds.student import MOST_DF
from ot_shrink._types import Floats

_ERRORS = "--sigma-column, or a column of variances, t, p, intervals or margins"
# For each kind, what its rows are, and the flags that say where their noise is.
_KINDS = {
    "Gaussian": ("an error for each row", _ERRORS),
    "Laplace": ("Laplace noise", _ERRORS),
    "LogNormal": ("ratios", "--sigma-column, or a column of variances, t, p or intervals"),
    "Student": ("Student noise", f"--df or --df-column, with {_ERRORS}"),
    "Binomial": ("successes out of trials", "--trials or --trials-column"),
    "Poisson": ("events over an exposure", "--exposure or --exposure-column"),
}
_GROUPS = "repeated measurements", "--by"
_BY_FLAG = {"laplace": "Laplace", "lognormal": "LogNormal"}
_BY_ROLE = {"trials": "Binomial", "exposure": "Poisson", "df": "Student"}


@dataclass(frozen=True)
class NoiseSource:
    """Columns and numbers by role. Their flags are --ROLE-column and --ROLE."""

    kind: Kind
    names: Mapping[str, str]
    numbers: Mapping[str, float]
    confidence: float = 0.95

    @classmethod
    def of(cls, options: Namespace) -> "NoiseSource | None":
        """Return the noise for a fit, or None if no flag but --by gives any."""
        source = cls(GAUSSIAN, options.noise_columns, options.noise_numbers, options.confidence)
        name = _BY_FLAG.get(options.noise) or source._implied
        return replace(source, kind=KINDS[name]())._checked() if source._roles else None

    @classmethod
    def for_model(cls, options: Namespace, denoiser: Denoiser) -> "NoiseSource | None":
        """Return the noise of new rows, which must be of the model's kind."""
        kind, numbers = denoiser._expected.kind, denoiser._expected.numbers
        source = cls(kind, options.noise_columns, options.noise_numbers, options.confidence)
        flags = source._flags | ({} if options.by is None else {"by": "--by"})
        if numbers is not None:
            fitted = dict(zip(kind.arguments, numbers, strict=True))
            for role, flag in flags.items():
                if role not in fitted or source.numbers.get(role) != fitted[role]:
                    stated = " and ".join(f"{name} {n:g}" for name, n in fitted.items())
                    raise ValueError(f"{options.model} was fitted with {stated}; leave out {flag}")
            return replace(source, numbers=fitted)
        # Standard errors alone do not tell these kinds apart, and a ratio's df only reads its p.
        alike = {"Laplace": ["Gaussian"], "LogNormal": ["Gaussian", "Student"]}.get(kind.name, [])
        takes_groups = kind == GAUSSIAN or kind.name not in _KINDS
        fits = source._implied in (kind.name, *alike) if source._roles else takes_groups
        if isinstance(kind, RecordsKind) and source.names and not source.numbers:
            fits = source._implied == "Gaussian"  # as for the means and errors that --by wrote
        if flags and not fits:
            raise ValueError(wanted_by(options.model, kind))
        return source._checked() if source._roles else None

    @property
    def errors(self) -> ErrorColumns:
        return ErrorColumns(self.names, self.confidence, self.numbers.get("df"), self.kind.name)

    @property
    def flag(self) -> str:
        """The flag that makes the noise other than Gaussian."""
        if self.kind.name in _BY_FLAG.values():
            return f"--noise {self.kind.name.lower()}"
        return self._flags[self.kind.arguments[-1]]

    def columns(self, y: Floats, read: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return those of the kind's arguments that differ by row, from the columns ``read``."""
        if isinstance(self.kind, RecordsKind):
            return self.kind.from_errors(self.errors.standard_errors(y, read))
        return {
            name: self.errors.standard_errors(y, read) if name == "sigma" else read[name]
            for name in self.per_row
        }

    @property
    def per_row(self) -> list[str]:
        return [name for name in self.kind.arguments if name not in self.numbers]

    def stated(self, columns: Mapping[str, Column]) -> Stated | Column | float:
        """Return the noise as `fit` takes it, given the `per_row` arguments."""
        given: dict[str, Column | float] = {**self.numbers, **columns}
        if "df" in self.numbers:
            given["df"] = min(self.numbers["df"], MOST_DF)  # the flag may be inf
        if self.kind == GAUSSIAN:
            return given["sigma"]
        return Stated(self.kind, *(given[name] for name in self.kind.arguments))

    @property
    def _flags(self) -> dict[str, str]:
        columns = {role: f"--{role}-column" for role in self.names}
        return columns | {role: f"--{role}" for role in self.numbers}

    @property
    def _roles(self) -> set[str]:
        return set(self._flags)

    @property
    def _implied(self) -> str:
        return next((name for role, name in _BY_ROLE.items() if role in self._roles), "Gaussian")

    def _checked(self) -> "NoiseSource":
        """Refuse the pairs that no kind serves."""
        roles, name = self._roles, self.kind.name
        if name == "LogNormal" and "margin" in roles:
            raise ValueError(
                "a ratio's interval is not symmetric, so it has no margin; pass its ends as "
                "--lower-column and --upper-column"
            )
        if "df" in roles and name == "Laplace":
            raise ValueError(
                f"{self._flags['df']} makes the noise Student's, and --noise makes it Laplace's; "
                "leave out one"
            )
        if "df" in roles and name == "LogNormal" and not roles & {"p", "lower"}:
            raise ValueError(
                f"with ratios, {self._flags['df']} serves only to read p-values and intervals; "
                "leave it out, or denoise a column of the logarithms with it"
            )
        return self


def wanted_by(model: str, kind: Kind) -> str:
    """Say which flags a saved model needs."""
    rows, flags = _KINDS.get(kind.name, _GROUPS)
    return f"{model} was fitted with {rows}; pass {flags}"

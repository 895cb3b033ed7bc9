"""The fit that the flags ask for."""

import math
from argparse import Namespace
from dataclasses import replace

import numpy as np

import ot_shrink
from ot_shrink._command.measurements import Measurements
from ot_shrink._command.noise_source import NoiseSource
from ot_shrink._command.spool import blocks
from ot_shrink._command.tables.table import quoted
from ot_shrink._denoiser import Denoiser
from ot_shrink._map.method import Method
from ot_shrink._noise.kinds.kind import GAUSSIAN, Kind
from ot_shrink._prior.support import ANYWHERE, Support


def method_of(options: Namespace, noise: NoiseSource | None) -> Method:
    """Return the method, or say which of the flags disagree."""
    null, low, high = options.null, options.min, options.max
    if low >= high:
        raise ValueError(f"--min is {low:g} and --max is {high:g}; the first must be the lower")
    if null is not None and not low <= null <= high:
        beyond = f"below --min {low:g}" if null < low else f"above --max {high:g}"
        raise ValueError(f"--null {null:g} is {beyond}, where no signal can be")
    method = replace(Method.checked(options.scores, "auto"), order=options.order)
    if method.order == math.inf and not method.has_prior:
        raise ValueError(
            f"--order inf needs a fitted law of the signal, which --scores {method.scores} does "
            "not give; use --scores mixture, or a finite order"
        )
    support, kind = Support(null, low, high), noise.kind if noise else GAUSSIAN
    if method.needs_signal:
        flag = f"--order {method.order}" if method.has_prior else f"--scores {method.scores}"
        needs = ["--null, --min and --max need"] * (support != ANYWHERE)
        needs += ["--covariate needs"] * bool(options.covariates)
        needs += [f"{noise.flag} needs"] if noise and kind != GAUSSIAN else []
        if needs:
            raise ValueError(f"{needs[0]} the fitted law's own map; leave out {flag}")
    if options.covariates and null is not None:
        raise ValueError(
            "--covariate moves each row's law off any --null, so give one or the other; --min and "
            "--max go with both"
        )
    if kind.is_linked:
        _require_in_range(support, kind)
    return replace(method, support=support, kind=kind)


def _require_in_range(support: Support, kind: Kind) -> None:
    """Refuse a null or a bound that leaves a rate or a ratio nowhere to be."""
    least, most = kind.inverse(np.array(kind.edges)).tolist()
    signal = {
        "Binomial": "a rate, from 0 to 1, such as 0.05 or 5%",
        "Poisson": "a rate, which cannot be negative",
    }.get(kind.name, "a positive ratio, which is 1 for no effect")
    null = support.null
    for flag, value, is_bad in (
        ("--null", null, null is not None and not least <= null <= most),
        ("--null", null, null == 0 and kind.edges[0] == -math.inf),
        ("--min", support.low, support.low >= most),
        ("--max", support.high, support.high <= least),
    ):
        if is_bad:
            raise ValueError(f"{flag} is {value:g}, but the signal is {signal}")


def fit(data: Measurements, options: Namespace) -> Denoiser:
    usable = 0
    for rows in blocks(len(data.y)):
        usable += int(np.sum(np.isfinite(data.measured(rows)).all(axis=0)))
        if usable >= 2:
            return ot_shrink.fit(
                data.y,
                data.noise,
                order=options.order,
                scores=options.scores,
                trend=options.trend,
                null=options.null,
                bounds=(options.min, options.max),
                covariates=data.known.covariates or None,
                sampling_weights=data.known.weights,
            )
    raise ValueError(
        f"a fit needs at least 2 usable {'groups' if data.records else 'rows'}, "
        f"but column {quoted(data.name)} has {usable}"
    )

"""The columns that the command adds, worked out a block of rows at a time."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack

from ot_shrink._answers import Posterior
from ot_shrink._command.measurements import Measurements
from ot_shrink._command.questions import Questions
from ot_shrink._command.spool import Spool, blocks
from ot_shrink._denoiser import Denoiser
from ot_shrink._posterior.s_values import SValues
from ot_shrink._types import Floats


def answer_columns(
    data: Measurements, denoiser: Denoiser, questions: Questions, stack: ExitStack
) -> dict[str, Spool]:
    """Return the new columns by name, the denoised one first."""

    def spooled(results: Iterable[Floats]) -> Spool:
        spool = Spool(stack)
        for result in results:
            spool.append(result)
        return spool

    def of_rows(answer: Callable[..., Floats]) -> Spool:
        return spooled(data.ask(answer, rows) for rows in blocks(len(data.y)))

    def of_posterior(ask: Callable[..., Floats], *given: float) -> Spool:
        return spooled(ask(data.ask(denoiser.posterior, s), *given) for s in blocks(len(data.y)))

    add, level = questions.add, questions.level
    columns = {"denoised": of_rows(denoiser)}
    if "mean" in add:
        columns["posterior_mean"] = of_rows(denoiser.posterior_mean)
    if "sd" in add:
        columns["posterior_sd"] = of_posterior(Posterior.std)
    if "interval" in add:
        columns["posterior_low"] = of_posterior(Posterior.quantile, (1 - level) / 2)
        columns["posterior_high"] = of_posterior(Posterior.quantile, (1 + level) / 2)
    if "rank" in add:
        columns["rank"] = of_posterior(Posterior.rank)
    if "null" in add:
        columns["null_probability"] = of_posterior(Posterior.null_probability)
    if "lfsr" in add:
        columns["lfsr"] = of_posterior(Posterior.lfsr)
    if "s-value" in add:
        # An s-value looks at the rates of every block, so those come first.
        rates = columns["lfsr"] if "lfsr" in add else of_posterior(Posterior.lfsr)
        s_values = SValues.of(rates[rows] for rows in blocks(len(rates)))
        columns["s_value"] = spooled(s_values(rates[rows]) for rows in blocks(len(rates)))
    for text, threshold in questions.above.items():
        columns[f"above_{text}"] = of_posterior(Posterior._above, threshold)
    return {f"{data.name}_{ending}": column for ending, column in columns.items()}

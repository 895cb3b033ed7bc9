"""The flags that say what each row's noise is, and the pairs of them that cannot work."""

import argparse

from ot_shrink._command import flag_values

# What a column may give in place of a standard error. The flag for each is --ROLE-column.
_ERROR_COLUMNS = {
    "sigma": "the column of standard errors",
    "variance": "the column of their squares",
    "t": "the column of t or z statistics",
    "p": "the column of two-sided p-values",
    "margin": "the column of margins of error, which are half an interval's width",
    "lower": "the column of the intervals' lower ends; needs --upper-column",
}
# The roles that one number may fill for all rows. The flag for each is --ROLE.
_NUMBERS = ("sigma", "trials", "exposure", "df")
_ROLES = (*_ERROR_COLUMNS, "upper", "trials", "exposure", "df")


def add_noise_arguments(parser: argparse.ArgumentParser, *, is_fit: bool) -> None:
    title = "noise (give one)" if is_fit else "noise (give one, if the fit had one for each row)"
    one = parser.add_argument_group(title).add_mutually_exclusive_group()
    one.add_argument(
        "--sigma", type=flag_values.sigma, metavar="S", help="the standard error of every row"
    )
    for role, text in _ERROR_COLUMNS.items():
        one.add_argument(f"--{role}-column", metavar="NAME", help=text)
    one.add_argument(
        "--sigma-columns",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the standard errors of each of --columns, in the same order",
    )
    for role, number, text in (
        ("trials", "N", "the values count successes out of N; the result is a rate"),
        ("exposure", "E", "the values count events over E; the result is a rate for one unit"),
    ):
        one.add_argument(f"--{role}", type=getattr(flag_values, role), metavar=number, help=text)
        one.add_argument(f"--{role}-column", metavar="NAME", help="the same, for each row")
    one.add_argument(
        "--by",
        metavar="GROUP",
        help="rows are repeated measurements: denoise each group's mean, one row per group",
    )

    group = parser.add_argument_group("more about the standard errors")
    group.add_argument("--upper-column", metavar="NAME", help="the column of the upper ends")
    group.add_argument(
        "--confidence",
        type=flag_values.confidence,
        metavar="C",
        help="of intervals or margins (default: 0.95)",
    )
    df = group.add_mutually_exclusive_group()
    df.add_argument(
        "--df",
        type=flag_values.df,
        metavar="D",
        help="they were estimated with D degrees of freedom, so the noise is Student's",
    )
    df.add_argument("--df-column", metavar="NAME", help="the same, for each row")
    kinds = "they are those of Laplace noise, or of the logarithms of ratios"
    group.add_argument(
        "--noise",
        type=flag_values.noise if is_fit else str,
        metavar="{laplace,lognormal}",
        help=kinds if is_fit else argparse.SUPPRESS,
    )


def settle_noise(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Gather the noise's columns and numbers by role, and refuse flags that have no effect."""
    flags = vars(options)
    names = {role: flags[f"{role}_column"] for role in _ROLES}
    options.noise_columns = {role: name for role, name in names.items() if name is not None}
    options.noise_numbers = {role: flags[role] for role in _NUMBERS if flags[role] is not None}
    given = {*options.noise_columns, *options.noise_numbers}
    if ("lower" in given) != ("upper" in given):
        parser.error("--lower-column and --upper-column go together")
    if options.confidence is None:
        options.confidence = 0.95
    elif not given & {"lower", "margin"}:
        parser.error("--confidence is that of --margin-column, or of --lower-column")
    if options.noise and options.model is not None:
        parser.error("the kind of noise is the model's; leave out --noise")

    is_own = options.by is not None or given & {"trials", "exposure"}
    for flag in ["--noise"] * bool(options.noise) + ["--df"] * ("df" in given):
        if is_own:
            what = "the records" if options.by is not None else "the counts"
            parser.error(
                f"{flag} describes standard errors, but here {what} give the noise; leave it "
                "out, or pass it with --sigma-column"
            )
        if not given - {"df"}:
            parser.error(f"{flag} describes standard errors; pass those too, as by --sigma-column")

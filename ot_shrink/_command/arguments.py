"""The command line. This module needs no extra, so that ``--help`` works on a bare install."""

import argparse
import io
import math
import re
from typing import NoReturn

import ot_shrink
from ot_shrink._command.questions import ANSWERS
from ot_shrink._hierarchy.scores.protocol import MAX_ORDER
from ot_shrink._map.method import NAMES

_DENOISE_EXAMPLES = """\
  ot-shrink denoise genes.csv --column z --sigma 1 -o denoised.csv
  ot-shrink denoise schools.xlsx --column gain --sigma-column se -o out.xlsx --plot out.png
  ot-shrink denoise genes.csv --column z --sigma 1 --null 0 --add mean,interval,lfsr -o out.csv
  ot-shrink denoise firms.csv --column gap --sigma-column se --above 0.05 --summary gaps.json
  ot-shrink denoise limma.tsv --column logFC --t-column t -o denoised.tsv
  ot-shrink denoise census.zip --column income --margin-column moe --confidence 0.9 --missing N
  ot-shrink denoise visits.parquet --column wait --by clinic
  ot-shrink denoise 2025.csv --column z --sigma 1 --save model.json -o 2025_denoised.csv
"""
_APPLY_EXAMPLES = """\
  ot-shrink apply model.json 2026.csv --column z -o 2026_denoised.csv
"""
# What a column may give in place of a standard error. The flag for each is --ROLE-column.
_ERROR_COLUMNS = {
    "sigma": "the column of standard errors",
    "variance": "the column of their squares",
    "t": "the column of t or z statistics",
    "p": "the column of two-sided p-values",
    "margin": "the column of margins of error, which are half an interval's width",
    "lower": "the column of the intervals' lower ends; needs --upper-column",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: object) -> None:
        # An abbreviation that worked would be a public flag too.
        options |= {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
        super().__init__(**options)  # type: ignore[arg-type]
        # Left to itself, argparse takes -1e-3 and -5% for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ot-shrink: error: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(f"ot-shrink {ot_shrink.__version__}")
        parser.exit()


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="ot-shrink",
        description=ot_shrink.__doc__,
        epilog=f"examples:\n{_DENOISE_EXAMPLES}{_APPLY_EXAMPLES}",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    parser.set_defaults(model=None, sigma=None, by=None, plot=None, save=None, summary=None)
    commands = parser.add_subparsers(dest="command", required=True)

    denoise = commands.add_parser(
        "denoise",
        help="fit a map to a column, and add its denoised values",
        description="Write the table with one more column, NAME_denoised.",
        epilog=f"examples:\n{_DENOISE_EXAMPLES}",
    )
    _add_table_arguments(denoise)
    noise = denoise.add_argument_group("noise (give one)").add_mutually_exclusive_group()
    noise.add_argument("--sigma", type=_sigma, metavar="S", help="the standard error of every row")
    noise.add_argument(
        "--by",
        metavar="GROUP",
        help="rows are repeated measurements: denoise each group's mean, one row per group",
    )
    _add_error_arguments(denoise, noise)
    method = denoise.add_argument_group("method")
    method.add_argument(
        "--order",
        type=_order,
        default="auto",
        metavar="K",
        help=f"0 to {MAX_ORDER}, inf for the limit map, or auto (the default)",
    )
    method.add_argument(
        "--scores",
        choices=NAMES,
        default="auto",
        help="how to estimate the map (default: auto)",
    )
    method.add_argument(
        "--no-trend",
        dest="trend",
        action="store_const",
        const=False,
        default="auto",
        help="take the signal to be unrelated to its standard error",
    )
    _add_signal_arguments(denoise)
    _add_answer_arguments(denoise).add_argument(
        "--summary", metavar="FILE", help="also save the signal's summary as JSON"
    )
    denoise.add_argument("--plot", metavar="IMAGE", help="also draw the result: .png, .svg or .pdf")
    denoise.add_argument("--save", metavar="MODEL", help="also save the map as JSON, for apply")
    _add_reading_arguments(denoise)

    apply = commands.add_parser(
        "apply",
        help="denoise a column with a saved map",
        description="Write the table with one more column, NAME_denoised, from a saved map.",
        epilog=f"example:\n{_APPLY_EXAMPLES}",
    )
    apply.add_argument("model", metavar="MODEL", help="a file written by denoise --save")
    _add_table_arguments(apply)
    noise = apply.add_argument_group(
        "noise (give one, if the fit had an error for each row)"
    ).add_mutually_exclusive_group()
    _add_error_arguments(apply, noise)
    _add_answer_arguments(apply)
    _add_reading_arguments(apply)
    options = parser.parse_args(argv)
    _settle_errors(options, commands.choices[options.command])
    return options


def _add_error_arguments(
    parser: argparse.ArgumentParser, noise: argparse._MutuallyExclusiveGroup
) -> None:
    for role, text in _ERROR_COLUMNS.items():
        noise.add_argument(f"--{role}-column", metavar="NAME", help=text)
    group = parser.add_argument_group("intervals, margins and p-values")
    group.add_argument("--upper-column", metavar="NAME", help="the column of the upper ends")
    group.add_argument(
        "--confidence",
        type=_confidence,
        metavar="C",
        help="of intervals or margins (default: 0.95)",
    )
    df = group.add_mutually_exclusive_group()
    df.add_argument(
        "--df", type=_df, metavar="D", help="they are Student's, with D degrees of freedom"
    )
    df.add_argument("--df-column", metavar="NAME", help="the same, with a number for each row")


def _add_signal_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what is known of the signal")
    group.add_argument(
        "--null", type=_finite, metavar="X", help="a share of it may be exactly X, usually 0"
    )
    group.add_argument(
        "--min", type=_bound, default=-math.inf, metavar="X", help="none of it is below X"
    )
    group.add_argument(
        "--max", type=_bound, default=math.inf, metavar="X", help="none of it is above X"
    )


def _add_answer_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("further answers")
    group.add_argument(
        "--add",
        type=_answers,
        action="extend",
        default=[],
        metavar="NAMES",
        help=f"columns from each row's posterior: any of {','.join(ANSWERS)}; "
        "the last three need a fit with --null",
    )
    group.add_argument(
        "--above",
        type=lambda text: (text.strip(), _finite(text)),
        nargs="+",
        action="extend",
        default=[],
        metavar="T",
        help="add each row's chance of being above T, and report that share of the signal",
    )
    group.add_argument(
        "--level",
        type=_confidence,
        default=0.9,
        metavar="L",
        help="of the intervals that are reported (default: 0.9)",
    )
    return group


def _settle_errors(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Gather the columns of errors by role, and refuse flags that would have no effect."""
    names = {role: vars(options)[f"{role}_column"] for role in (*_ERROR_COLUMNS, "upper", "df")}
    given = options.error_columns = {role: name for role, name in names.items() if name is not None}
    if ("lower" in given) != ("upper" in given):
        parser.error("--lower-column and --upper-column go together")
    if options.confidence is None:
        options.confidence = 0.95
    elif not given.keys() & {"lower", "margin"}:
        parser.error("--confidence is that of --margin-column, or of --lower-column")
    has_df = "df" in given or options.df is not None
    if has_df and not given.keys() & {"lower", "margin", "p", "t"}:
        parser.error("degrees of freedom serve only to read p-values, intervals and margins")


def _add_table_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="text (packed or not), a workbook, Parquet (or a folder), Stata, SPSS; - is stdin",
    )
    parser.add_argument("--column", required=True, metavar="NAME", help="the column to denoise")
    parser.add_argument(
        "--where",
        type=_condition,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="use only these rows; the others stay, with empty results",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=lambda name: None if name == "-" else name,
        metavar="OUT",
        help=".csv, .tsv, .csv.gz, .xlsx or .parquet (default: text on standard output)",
    )


def _add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading (needed only when a message asks for one)")
    group.add_argument(
        "--missing",
        nargs="+",
        action="extend",
        default=[],
        metavar="CODE",
        help="cells that count as missing, such as SUPP or -999",
    )
    group.add_argument(
        "--sheet", metavar="NAME", help="the sheet of a workbook, or a file in a zip"
    )
    group.add_argument(
        "--decimal", type=_decimal, metavar="{point,comma}", help="the numbers' decimal mark"
    )
    group.add_argument(
        "--encoding", type=_encoding, metavar="NAME", help="the text's encoding, such as cp1250"
    )


def _number(text: str, advice: str) -> float:
    try:
        return float(text[:-1] + "e-2" if text.endswith("%") else text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as {advice}") from None


def _finite(text: str) -> float:
    if not math.isfinite(number := _number(text, "0, -1.5 or 2%")):
        raise argparse.ArgumentTypeError(f"it is {text}, but must be finite")
    return number


def _bound(text: str) -> float:
    if math.isnan(bound := _number(text, "0, -1.5 or 100%")):
        raise argparse.ArgumentTypeError(f"it is {text}; leave the flag out for no bound")
    return bound


def _answers(text: str) -> list[str]:
    names = [name.strip().lower().replace("_", "-") for name in text.split(",")]
    for name in names:
        if name not in ANSWERS:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {','.join(ANSWERS)}")
    return names


def _sigma(text: str) -> float:
    sigma = _number(text, "0.5 or 2%; for a column, use --sigma-column")
    if not 0 <= sigma < math.inf:
        raise argparse.ArgumentTypeError(f"it is {text}, but must be finite and not negative")
    return sigma


def _confidence(text: str) -> float:
    confidence = _number(text, "0.9 or 90%")
    if not 0 < confidence < 1:
        raise argparse.ArgumentTypeError(f"it is {text}, but must be a share such as 0.9 or 90%")
    return confidence


def _df(text: str) -> float:
    df = _number(text, "12; for a column, use --df-column")
    if not df > 0:
        raise argparse.ArgumentTypeError(f"it is {text}, but must be positive")
    return df


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"it is {text!r}; give NAME=VALUE, such as test=ADD")
    return name, value


def _order(text: str) -> float | str:
    orders: dict[str, float | str] = {str(order): order for order in range(MAX_ORDER + 1)}
    orders |= {"inf": math.inf, "auto": "auto"}
    if text.lower() not in orders:
        raise argparse.ArgumentTypeError(
            f"it is {text!r}; give inf, auto, or an integer from 0 to the limit of {MAX_ORDER}"
        )
    return orders[text.lower()]


def _decimal(text: str) -> str:
    marks = {"point": ".", ".": ".", "comma": ",", ",": ","}
    if text not in marks:
        raise argparse.ArgumentTypeError(f"it is {text!r}; give point or comma")
    return marks[text]


def _encoding(name: str) -> str:
    try:
        return io.TextIOWrapper(io.BytesIO(), name).encoding
    except LookupError:
        raise argparse.ArgumentTypeError(
            f"{name!r} is not a known encoding, such as utf-8, cp1250 or shift_jis"
        ) from None

"""The command line. This module needs no extra, so that ``--help`` works on a bare install."""

import argparse
import math
import re
from typing import NoReturn

import ot_shrink
from ot_shrink._command import flag_values
from ot_shrink._command.noise_flags import add_noise_arguments, settle_noise
from ot_shrink._command.questions import ANSWERS
from ot_shrink._command.vector_flags import settle_vectors
from ot_shrink._hierarchy.scores.protocol import MAX_ORDER
from ot_shrink._map.method import NAMES

_DENOISE_EXAMPLES = """\
  ot-shrink denoise genes.csv --column z --sigma 1 -o denoised.csv
  ot-shrink denoise schools.xlsx --column gain --sigma-column se -o out.xlsx --plot out.png
  ot-shrink denoise genes.csv --column z --sigma 1 --null 0 --add mean,interval,lfsr -o out.csv
  ot-shrink denoise firms.csv --column gap --sigma-column se --above 0.05 --summary gaps.json
  ot-shrink denoise limma.tsv --column logFC --t-column t -o denoised.tsv
  ot-shrink denoise census.zip --column income --margin-column moe --confidence 0.9 --missing N
  ot-shrink denoise wards.csv --column deaths --trials-column patients --add interval -o out.csv
  ot-shrink denoise towns.csv --column cases --exposure-column years --covariate region
  ot-shrink denoise trials.csv --column OR --lower-column low --upper-column high --noise lognormal
  ot-shrink denoise visits.parquet --column wait --by clinic
  ot-shrink denoise stars.csv --columns fe mg --sigma-columns fe_err mg_err --plot pairs.png
  ot-shrink denoise 2025.csv --column z --sigma 1 --save model.json -o 2025_denoised.csv
"""
_APPLY_EXAMPLES = """\
  ot-shrink apply model.json 2026.csv --column z -o 2026_denoised.csv
"""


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
    parser.set_defaults(model=None, plot=None, save=None, summary=None, sampling_weight_column=None)
    commands = parser.add_subparsers(dest="command", required=True)

    denoise = commands.add_parser(
        "denoise",
        help="fit a map to a column, and add its denoised values",
        description="Write the table with one more column, NAME_denoised.",
        epilog=f"examples:\n{_DENOISE_EXAMPLES}",
    )
    _add_table_arguments(denoise)
    add_noise_arguments(denoise, is_fit=True)
    method = denoise.add_argument_group("method")
    method.add_argument(
        "--order",
        type=flag_values.order,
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
    add_noise_arguments(apply, is_fit=False)
    _add_covariate_argument(apply.add_argument_group("what is known of the signal"))
    _add_answer_arguments(apply)
    _add_reading_arguments(apply)
    options = parser.parse_args(argv)
    settle_noise(options, commands.choices[options.command])
    settle_vectors(options, commands.choices[options.command])
    return options


def _add_signal_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what is known of the signal")
    group.add_argument(
        "--null",
        type=flag_values.finite,
        metavar="X",
        help="a share of it may be exactly X, usually 0",
    )
    group.add_argument(
        "--min",
        type=flag_values.bound,
        default=-math.inf,
        metavar="X",
        help="none of it is below X",
    )
    group.add_argument(
        "--max", type=flag_values.bound, default=math.inf, metavar="X", help="none of it is above X"
    )
    _add_covariate_argument(group)
    group.add_argument(
        "--sampling-weight-column",
        metavar="NAME",
        help="survey or precision weights: its law is that of the weighted rows",
    )


def _add_covariate_argument(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--covariate",
        dest="covariates",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="its mean may follow these columns, of numbers or of categories",
    )


def _add_answer_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("further answers")
    group.add_argument(
        "--add",
        type=flag_values.answers,
        action="extend",
        default=[],
        metavar="NAMES",
        help=f"columns from each row's posterior: any of {','.join(ANSWERS)}; "
        "the last three need a fit with --null",
    )
    group.add_argument(
        "--above",
        type=lambda text: (text.strip(), flag_values.finite(text)),
        nargs="+",
        action="extend",
        default=[],
        metavar="T",
        help="add each row's chance of being above T, and report that share of the signal",
    )
    group.add_argument(
        "--level",
        type=flag_values.confidence,
        default=0.9,
        metavar="L",
        help="of the intervals that are reported (default: 0.9)",
    )
    return group


def _add_table_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="text (packed or not), a workbook, Parquet (or a folder), Stata, SPSS; - is stdin",
    )
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--column", metavar="NAME", help="the column to denoise")
    which.add_argument(
        "--columns",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="several, to denoise together; needs --sigma-columns or --sigma",
    )
    parser.add_argument(
        "--where",
        type=flag_values.condition,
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
        "--decimal",
        type=flag_values.decimal,
        metavar="{point,comma}",
        help="the numbers' decimal mark",
    )
    group.add_argument(
        "--encoding",
        type=flag_values.encoding,
        metavar="NAME",
        help="the text's encoding, such as cp1250",
    )

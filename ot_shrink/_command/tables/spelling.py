"""What the text of one cell says, as a number."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#na", "#n/a", "#nv", "<na>", "nan", "-nan", "null", "(null)"}
    | {"none", "nil", "missing", "\\n", ".", "..", "...", "…", "-", "--", "---", "?"}
)
SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z/0_]+[!?]|Err:\d{3}")

# Unicode normalisation would do this too, but it turns 10² into 102.
_TO_ASCII = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("−‐‑‒–—", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff\0", "")
    | {"’": "'"}
)
_CURRENCIES = "$€£¥₹₩₽"
_AFFIXES = re.compile(
    rf"(?P<before>[-+({_CURRENCIES} ]*+)(?P<digits>.*[\d.,])(?P<after>[-)%{_CURRENCIES} ]*)"
)
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
_DIGITS = {
    ".": re.compile(
        r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?"
        r"|(?!0)\d{1,3}(?P<gap>[, '])\d{3}((?P=gap)\d{3})*(\.\d*)?"
        r"|(?!0)\d\d?(,\d\d)+,\d{3}(\.\d*)?"  # lakhs and crores
    ),
    ",": re.compile(
        r"(\d+(,\d+)?|,\d+)(e[-+]?\d+)?|(?!0)\d{1,3}(?P<gap>[. '])\d{3}((?P=gap)\d{3})*(,\d+)?"
    ),
}
# Longer than any number that a program prints, and short enough for the patterns to be quick.
_LONGEST = 400
_STARS = re.compile(r"(?<=[\d)\]%]) *[*∗⁎★†‡]+")
# "1.5 ± 0.3", "1.5 (0.3)" and "1.5 [0.9, 2.1]", each with or without its first number.
_COMPOUND = re.compile(r"(.*?) *(?:[(\[]? *(?:±|\+/-|\+-) *([^)\]]+)[)\]]?|[(\[](.+)[)\]])")
# What stands between the ends of an interval, in order of preference.
_BETWEEN = [re.compile(gap) for gap in (" *; *", " +to +", " *, +", r"(?<=[\d%])(?:-| +- +)", ",")]


class Reading(NamedTuple):
    """A cell's value under each decimal mark that fits it, and its percent or currency sign."""

    values: dict[str, float]
    unit: str = ""

    @property
    def is_missing(self) -> bool:
        return math.isnan(self.values.get(".", 0.0))

    @property
    def is_ambiguous(self) -> bool:
        return not self.is_missing and len(set(self.values.values())) > 1

    @property
    def decimal(self) -> str | None:
        """The decimal mark that this cell proves, if only one fits."""
        return next(iter(self.values)) if len(self.values) == 1 else None


def read_number(text: str) -> Reading | None:
    """Return what ``text`` may mean, with NaN for a missing value, or None if it is no number."""
    text = text.strip()
    return _read_short(text) if len(text) <= _LONGEST else None


@lru_cache(maxsize=1024)
def _read_short(text: str) -> Reading | None:
    plain = text.translate(_TO_ASCII).strip().lower()
    if plain in MISSING or SPREADSHEET_ERROR.fullmatch(text):
        return Reading(dict.fromkeys(".,", math.nan))
    if re.fullmatch("[-+]?(inf|infinity|∞)", plain):
        return Reading(dict.fromkeys(".,", -math.inf if plain[0] == "-" else math.inf))
    parts = _AFFIXES.fullmatch(plain)
    if parts is None:
        return None
    before, digits, after = parts.groups()
    unit = re.sub("[-+() ]", "", before + after)
    sign = _SIGNS.get((before.strip(unit + " "), after.strip(unit + " ")))
    if sign is None or len(unit) > 1:
        return None
    values = {
        mark: sign * _value(digits, mark, unit)
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(digits)
    }
    return Reading(values, unit) if values else None


def printed_parts(text: str) -> dict[str, str]:
    """Return the numbers in a cell as tables print them, without stars and brackets.

    The keys are some of "value", "spread", "lower" and "upper".
    """
    if len(text) > _LONGEST or not re.search(r"\d|\(", text):
        return {}
    # Stata's esttab writes ="1.5" to keep a spreadsheet from reformatting it.
    plain = re.sub(r'^="(.*)"$', r"\1", " ".join(text.translate(_TO_ASCII).split()))
    plain = _STARS.sub("", plain)
    parts = {"value": plain} if read_number(plain) else _interval(plain)
    if found := _COMPOUND.fullmatch(plain):
        value, spread, inner = found.groups()
        tail = _interval(inner or "")
        # In 1.234(5) the error is in units of the last digit.
        is_concise = re.search(r"[.,]\d+\(\d+\)", plain)
        if read_number(spread or inner) and not is_concise:
            tail["spread"] = spread or inner
        if not value:
            parts |= tail
        elif (tail or is_concise) and read_number(value) and value.strip("-"):
            # In 5 ± 2% the error may be relative, or the sign may serve both.
            is_alike = all(("%" in part) == ("%" in value) for part in tail.values())
            parts = {"value": value} | (tail if is_alike else {})
    return parts


def is_number(text: str) -> bool:
    reading = read_number(text) or read_number(printed_parts(text).get("value", text))
    return reading is not None and not reading.is_missing


def is_words(text: str) -> bool:
    return read_number(text) is None and not is_number(text)


def _interval(text: str) -> dict[str, str]:
    for gap in _BETWEEN:
        ends = gap.split(text)
        if len(ends) == 2 and all(end and read_number(end) for end in ends):
            return {"lower": ends[0], "upper": ends[1]}
    return {}


def _value(digits: str, mark: str, unit: str) -> float:
    plain = re.sub(rf"[^\de+\-{mark}]", "", digits).replace(",", ".")
    if unit != "%":
        return float(plain)
    # Shifting the exponent rounds once, so that 0.7% is exactly 0.007.
    mantissa, _, exponent = plain.partition("e")
    return float(f"{mantissa}e{int(exponent or 0) - 2}")

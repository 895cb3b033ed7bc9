"""The values that flags take, each read from its text or refused with an example."""

import argparse
import io
import math

from ot_shrink._command.questions import ANSWERS
from ot_shrink._hierarchy.scores.protocol import MAX_ORDER


def _number(text: str, advice: str) -> float:
    try:
        return float(text[:-1] + "e-2" if text.endswith("%") else text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as {advice}") from None


def finite(text: str) -> float:
    if not math.isfinite(number := _number(text, "0, -1.5 or 2%")):
        raise argparse.ArgumentTypeError(f"it is {text}, but must be finite")
    return number


def bound(text: str) -> float:
    if math.isnan(number := _number(text, "0, -1.5 or 100%")):
        raise argparse.ArgumentTypeError(f"it is {text}; leave the flag out for no bound")
    return number


def answers(text: str) -> list[str]:
    names = [name.strip().lower().replace("_", "-") for name in text.split(",")]
    for name in names:
        if name not in ANSWERS:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {','.join(ANSWERS)}")
    return names


def sigma(text: str) -> float:
    number = _number(text, "0.5 or 2%; for a column, use --sigma-column")
    if not 0 <= number < math.inf:
        raise argparse.ArgumentTypeError(f"it is {text}, but must be finite and not negative")
    return number


def confidence(text: str) -> float:
    number = _number(text, "0.9 or 90%")
    if not 0 < number < 1:
        raise argparse.ArgumentTypeError(f"it is {text}, but must be a share such as 0.9 or 90%")
    return number


def df(text: str) -> float:
    number = _number(text, "12; for a column, use --df-column")
    if not number > 0:
        raise argparse.ArgumentTypeError(f"it is {text}, but must be positive")
    return number


def trials(text: str) -> float:
    number = _number(text, "20; for a column, use --trials-column")
    if not (number >= 1 and number.is_integer()):
        raise argparse.ArgumentTypeError(f"it is {text}, but must be a whole number, at least 1")
    return number


def exposure(text: str) -> float:
    number = _number(text, "1 or 2.5; for a column, use --exposure-column")
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"it is {text}, but must be finite and positive")
    return number


def noise(text: str) -> str:
    name = text.lower().replace("-", "")
    if name in ("laplace", "lognormal"):
        return name
    instead = {
        "binomial": "pass --trials or --trials-column instead",
        "poisson": "pass --exposure 1 or --exposure-column instead",
        "student": "pass --df or --df-column instead",
        "gaussian": "that is the default, so leave the flag out",
        "normal": "that is the default, so leave the flag out",
    }
    cure = instead.get(name, "give laplace or lognormal")
    raise argparse.ArgumentTypeError(f"it is {text!r}; {cure}")


def condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"it is {text!r}; give NAME=VALUE, such as test=ADD")
    return name, value


def order(text: str) -> float | str:
    orders: dict[str, float | str] = {str(order): order for order in range(MAX_ORDER + 1)}
    orders |= {"inf": math.inf, "auto": "auto"}
    if text.lower() not in orders:
        raise argparse.ArgumentTypeError(
            f"it is {text!r}; give inf, auto, or an integer from 0 to the limit of {MAX_ORDER}"
        )
    return orders[text.lower()]


def decimal(text: str) -> str:
    marks = {"point": ".", ".": ".", "comma": ",", ",": ","}
    if text not in marks:
        raise argparse.ArgumentTypeError(f"it is {text!r}; give point or comma")
    return marks[text]


def encoding(name: str) -> str:
    try:
        return io.TextIOWrapper(io.BytesIO(), name).encoding
    except LookupError:
        raise argparse.ArgumentTypeError(
            f"{name!r} is not a known encoding, such as utf-8, cp1250 or shift_jis"
        ) from None

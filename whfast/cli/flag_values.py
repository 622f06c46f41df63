"""Read the value of a flag: a range, a duration, a pair, a number or a word."""

import argparse
import datetime
import math
import re
from collections.abc import Callable


def kind(expected: str, convert: Callable[[str], object]) -> Callable[[str], object]:
    def checked(text: str) -> object:
        try:
            return convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not {expected}") from None

    return checked


def or_word(convert: Callable[[str], object]) -> Callable[[str], object]:
    def either(text: str) -> object:
        return text.lower() if text.isidentifier() and text.lower() != "inf" else convert(text)

    return either


def or_pair(convert: Callable[[str], object]) -> Callable[[str], object]:
    return lambda text: tuple(map(convert, text.split(",", 1))) if "," in text else convert(text)


def _span(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low or -math.inf), float(high or math.inf)


def _delimiter(text: str) -> str:
    character = {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1 or character in '"\r\n':
        raise ValueError
    return character


def _length(text: str) -> object:
    """A number, or a duration. Months and years are those of the calendar."""
    found = re.fullmatch(r"([\d.]+) ?(ms|s|min|h|d|w|mo|q|y)", text.lower())
    if found is None:
        return float(text)
    count, months = float(found[1]), {"mo": 1, "q": 3, "y": 12}.get(found[2])
    if months is None:
        unit = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400, "w": 604800}[found[2]]
        return datetime.timedelta(seconds=count * unit)
    if count * months % 1:
        return datetime.timedelta(days=count * months * 365.2425 / 12)
    import numpy as np

    return np.timedelta64(int(count * months), "M")


def _level(text: str) -> float:
    if not 0 < float(text) < 1:
        raise ValueError
    return float(text)


SPAN = kind("a range such as 10:50", _span)
LAM = kind("a number or a criterion", or_pair(or_word(float)))
WHOLES = kind("a list such as 1,2,3", lambda text: [int(k) for k in text.split(",")])
LENGTH = kind("a number, or a duration such as 24h, 30d, 6mo or 8y", or_word(_length))
ORDER = kind("a whole number", or_pair(int))
LEVEL = kind("a level such as 0.9", _level)
DELIMITER = kind("one character", _delimiter)

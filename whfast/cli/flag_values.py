"""Read the value of a flag: a range, a duration, a pair, a number or a word."""

import argparse
import math
from collections.abc import Callable

from whfast.durations import SPELLINGS, parse_length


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


def _gap(text: str) -> object:
    return int(text) if isinstance(length := parse_length(text), float) else length


def _level(text: str) -> float:
    if not 0 < float(text) < 1:
        raise ValueError
    return float(text)


SPAN = kind("a range such as 10:50", _span)
LAM = kind("a number or a criterion", or_pair(or_word(float)))
WHOLES = kind("a list such as 1,2,3", lambda text: [int(k) for k in text.split(",")])
LENGTH = kind(f"a number, or a duration such as {SPELLINGS}", or_word(parse_length))
GAP = kind(f"a number of rows, or a duration such as {SPELLINGS}", _gap)
TABLE = kind("a whole number, or all", lambda text: text if text == "all" else int(text))
ORDER = kind("a whole number", or_pair(int))
LEVEL = kind("a level such as 0.9", _level)
DELIMITER = kind("one character", _delimiter)

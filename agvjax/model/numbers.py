"""Exact numbers. Every time and quantity is an int or a Fraction; 0.1 means one tenth."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from .errors import AgvjaxError, quoted

Exact: TypeAlias = int | Fraction
Number: TypeAlias = int | float | Decimal | Fraction
Measure: TypeAlias = Number | str  # A time, length or speed: seconds and metres, or a text with its unit.
Square: TypeAlias = Sequence[Sequence[Measure]] | np.ndarray

MAX_DIGITS = 18
MAX_PLACES = 40


def exact(
    value: object, place: str, *, positive: bool = False, signed: bool = False, digits: int = MAX_DIGITS
) -> Exact:
    """`value` as an int or a Fraction. `place` names it in errors.

    A float counts as the shortest decimal that prints as it. Negative numbers are refused unless `signed`, and
    zero too where `positive`.
    """
    if type(value) is int and 0 < value < 10**digits:
        return value
    if isinstance(value, np.integer):
        value = int(value)
    elif isinstance(value, float | np.floating):
        value = Decimal(str(value))
    if isinstance(value, bool) or not isinstance(value, int | Decimal | Fraction):
        raise AgvjaxError(f"{place} is {quoted(value)}, which is not a number.")
    if isinstance(value, Decimal):
        if not value.is_finite():
            raise AgvjaxError(f"{place} is {value}; it must be a finite number.")
        if int(value.as_tuple().exponent) < -MAX_PLACES:
            raise AgvjaxError(f"{place} has more than {MAX_PLACES} decimal places.")
    if not -(10**digits) < value < 10**digits:
        raise AgvjaxError(f"{place} is too large; numbers must be below 1e{digits}.")
    if value < 0 and not signed:
        raise AgvjaxError(f"{place} is {value}; it must not be negative.")
    if value == 0 and positive:
        raise AgvjaxError(f"{place} is 0; it must be above zero.")
    return int(value) if value == int(value) else Fraction(value)


def whole(value: object, place: str, least: int = 1, most: int = 10**MAX_DIGITS) -> int:
    """`value` as an integer from `least` to `most`."""
    number = exact(value, place, signed=True)
    if not isinstance(number, int):
        raise AgvjaxError(f"{place} is {value}; it must be a whole number.")
    if number < least:
        raise AgvjaxError(f"{place} is {number}; it must be at least {least}.")
    if number > most:
        raise AgvjaxError(f"{place} is {number:,}; the limit is {most:,}.")
    return number


def items(value: object, place: str) -> list:
    """The members of a list, tuple or array. A string is refused, not split into letters."""
    if isinstance(value, list | tuple | range):
        return list(value)
    if getattr(value, "ndim", 0) > 0:
        return list(np.asarray(value))
    raise AgvjaxError(f"{place} is {quoted(value)}; it must be a list.")


def exact_table(
    rows: object, shape: tuple[int, int], place: str, read: Callable[[object, str], Exact] = exact
) -> np.ndarray:
    """`rows` as a read-only array of `shape`, with dtype object, of exact numbers that are not negative."""
    listed, (height, size) = items(rows, place), shape
    if len(listed) != height:
        raise AgvjaxError(f"{place} has {len(listed)} rows; it needs {height}.")
    square = np.empty(shape, object)
    for i, row in enumerate(listed):
        cells = items(row, f"{place} row {i + 1}")
        if len(cells) != size:
            raise AgvjaxError(f"{place} row {i + 1} has {len(cells)} values; it needs {size}.")
        square[i] = [read(cell, f"{place} row {i + 1}, column {j + 1}") for j, cell in enumerate(cells)]
    square.flags.writeable = False
    return square


def factor_out(values: np.ndarray) -> tuple[np.ndarray, Fraction]:
    """(integers, unit) with `integers * unit == values` and the integers as small as possible.

    Both arrays have dtype object, so that no value can overflow.
    """
    denominator = math.lcm(*{value.denominator for value in values.flat})
    integers = [value.numerator * (denominator // value.denominator) for value in values.flat]
    common = math.gcd(*integers) or 1
    return np.array(integers, object).reshape(values.shape) // common, Fraction(common, denominator)


def plain(value: Exact) -> int | float:
    """An int where `value` is whole, else the nearest float."""
    return int(value) if value.denominator == 1 else float(value)


def spelled(count: int) -> str:
    """A count for people: grouped digits, or a power of ten once those get long."""
    return f"{count:,}" if count < 10**21 else f"{Decimal(count):.2e}".replace("e+", "e")


def percent(share: Exact | float) -> str:
    """A share as a percentage. One just past 1 is rounded up, so that an overload never reads as 100%."""
    return f"{math.ceil(share * 1000) / 10:.1f}%" if 1 < share < 1.01 else f"{float(share):.0%}"

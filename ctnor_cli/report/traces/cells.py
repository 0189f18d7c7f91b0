"""Writing very many rows of text with no Python work for each: a column is a matrix of bytes, padded with filler."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import Column, Integers, Mask

Cells = Callable[[slice], Column]  # from some rows to their bytes

PIECE = 1 << 22  # bytes
_FILLER = 0xFF  # UTF-8 never holds it.
_FOUR_DIGITS = (np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + ord("0")).astype(np.uint8).view(np.uint32)[:, 0]


def _matrix(texts: Sequence[str]) -> Column:
    encoded = [text.encode("utf-8", "backslashreplace") for text in texts]
    size = max(map(len, encoded), default=0)
    padded = b"".join(text.ljust(size, bytes([_FILLER])) for text in encoded)
    return np.frombuffer(padded, np.uint8).reshape(len(texts), size)


def texts(table: Sequence[str], index: Column) -> Cells:
    matrix = _matrix(table)
    return lambda rows: matrix.take(index[rows], axis=0)


def _digits(values: Column) -> Column:
    """Twenty for each value, with leading zeros."""
    groups = np.empty((len(values), 5), np.uint32)
    for place in range(4, -1, -1):
        rest = values // 10_000
        groups[:, place], values = _FOUR_DIGITS[values - rest * 10_000], rest
    return groups.view(np.uint8)


def decimals(values: Integers, places: int = 0) -> Cells:
    """Whole numbers, with a point before the last `places` digits."""
    whole = max(len(str(np.abs(values).max(initial=0))) - places, 1)
    least = np.append(10 ** np.arange(whole + places - 1, places, -1), 0)  # for each digit to be written

    def cells(rows: slice) -> Column:
        some = values[rows, None]
        digits = _digits(np.abs(some[:, 0]))[:, 20 - whole - places :]
        digits[:, :whole][np.abs(some) < least] = _FILLER
        sign, point = np.where(some < 0, ord("-"), _FILLER), np.full(some.shape, ord(".") if places else _FILLER)
        return np.hstack([sign.astype(np.uint8), digits[:, :whole], point.astype(np.uint8), digits[:, whole:]])

    return cells


def seconds(nanoseconds: Integers) -> Cells:
    return decimals(nanoseconds, len(str(NANOSECONDS)) - 1)


def probabilities(values: Column) -> Cells:
    return decimals(np.round(values * 10_000).astype(np.int64), 4)


def hexadecimal(numbers: Column) -> Cells:
    """Each row of 64-bit numbers, end to end."""
    size = 16 * numbers.shape[1]
    return lambda rows: np.frombuffer(numbers[rows].astype(">u8").tobytes().hex().encode(), np.uint8).reshape(-1, size)


def where(present: Mask, given: Cells, otherwise: str = "") -> Cells:
    """`otherwise` must be no longer than the given cells."""

    def cells(rows: slice) -> Column:
        matrix = given(rows)
        absent = np.frombuffer(otherwise.encode().ljust(matrix.shape[1], bytes([_FILLER])), np.uint8)
        return np.where(present[rows, None], matrix, absent)

    return cells


def lines(parts: Sequence[str | Cells], count: int, between: str = "") -> Iterator[str]:
    """Each of `count` rows as its `parts` end to end, with ASCII text `between` them, in pieces of whole rows."""
    columns = [texts([part], np.zeros(count, np.int8)) if isinstance(part, str) else part for part in (between, *parts)]
    step = PIECE // max(sum(column(slice(0, 1)).shape[1] for column in columns), 1) + 1
    for first in range(0, count, step):
        matrix = np.hstack([column(slice(first, first + step)) for column in columns])
        yield matrix.tobytes().translate(None, bytes([_FILLER])).decode()[0 if first else len(between) :]

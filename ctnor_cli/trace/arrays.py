"""Columns that are stored group after group. Group `g` owns the rows `offsets[g]:offsets[g + 1]`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def absent() -> Column:
    """The default of a column that `fill_absent` replaces."""
    return np.empty(0, np.uint8)


def fill_absent(events: Any, kinds: dict[str, Any]) -> None:
    """Give each empty column of a frozen dataclass a zero for each `time`. Pages that nobody writes cost nothing."""
    for name, kind in kinds.items():
        if not len(getattr(events, name)):
            object.__setattr__(events, name, np.zeros(len(events.time), kind))


def offsets_of(counts: Column) -> Integers:
    offsets = np.zeros(len(counts) + 1, np.int64)
    offsets[1:] = np.cumsum(counts)
    return offsets


def ranges(first: Integers, counts: Integers) -> Integers:
    """So many successive numbers from each `first` on, end to end."""
    numbers = np.repeat(first - offsets_of(counts)[:-1], counts)
    numbers += np.arange(len(numbers))
    return numbers


def rows_of(offsets: Integers, groups: Column) -> Integers:
    """The rows of `groups`, one group after another."""
    return ranges(offsets[groups], offsets[groups + 1] - offsets[groups])


def count_within(offsets: Integers, chosen: Mask) -> Integers:
    """How many rows of each group are `chosen`."""
    return np.diff(np.searchsorted(np.flatnonzero(chosen), offsets)).astype(np.int64)


def sort_within(offsets: Integers, *columns: Column) -> None:
    """Sort each group in place by the first column, then the second and so on. Groups in order cost nothing."""
    unsorted = columns[0][1:] <= columns[0][:-1]
    unsorted[offsets[(offsets > 0) & (offsets <= len(unsorted))] - 1] = False
    for group in np.flatnonzero(count_within(offsets, unsorted)).tolist():
        parts = [column[offsets[group] : offsets[group + 1]] for column in columns]
        order = np.argsort(parts[0], kind="stable")
        first = parts[0][order]
        if len(parts) > 1 and (first[1:] == first[:-1]).any():
            order = np.lexsort(parts[::-1])
        for part in parts:
            part[:] = part[order]


def distinct(*columns: Column) -> tuple[Integers, Integers]:
    """One row for each distinct combination of values, in sorted order, and each row's position among those."""
    order = np.lexsort(columns[::-1])
    new = np.zeros(len(order), bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    position = np.empty(len(order), np.int64)
    position[order] = np.cumsum(new) - 1
    return order[new].astype(np.int64), position

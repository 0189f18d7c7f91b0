"""Grouping the packets of a batch by hashed keys."""

import numpy as np

from ctnor_cli.runtime.jit import compiled
from ctnor_cli.trace.arrays import Column, Integers, Mask

_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


def mixed(*columns: Column) -> Column:
    """A 64-bit hash of each row."""
    key = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        key += column.astype(np.uint64, copy=False)
        key *= _ODD
        key ^= key >> _HALF
    return key


def grouped(key: Column) -> Integers:
    """For each row its group, which is the first row with the same key."""
    group = np.empty(len(key), np.int64)
    _group(key, np.zeros(2 << len(key).bit_length(), np.int32), group)
    return group


def total(group: Integers, amount: Column | None = None) -> Column:
    """For each row, the sum of `amount` over the rows of its group, or else their number."""
    return np.bincount(group, amount)[group]


def nearest(group: Integers, time: Integers, donors: Mask) -> Integers:
    """For each row, the donor in its group that is nearest in time, or -1. The rows are in order of time."""
    found = np.empty(len(group), np.int64)
    _nearest(group, time, donors, np.full(len(group), -1), found)
    return found


@compiled
def _group(key: Column, slots: Column, group: Integers) -> None:
    """`slots` is an empty hash table. A slot holds a row plus one."""
    for row in range(len(key)):
        at = np.int64(key[row] * _ODD >> _HALF) & (len(slots) - 1)
        while slots[at] and key[slots[at] - 1] != key[row]:
            at = (at + 1) & (len(slots) - 1)
        if not slots[at]:
            slots[at] = row + 1
        group[row] = slots[at] - 1


@compiled
def _nearest(group: Integers, time: Integers, donors: Mask, passed: Integers, found: Integers) -> None:
    """`passed` is room for the donor that was last passed in each group, on the way forward and on the way back."""
    for row in range(len(group)):
        if donors[row]:
            passed[group[row]] = row
        found[row] = passed[group[row]]
    for row in range(len(group) - 1, -1, -1):
        if donors[row]:
            passed[group[row]] = row
        before, after = found[row], passed[group[row]]
        if before < 0 or (after > row and time[after] - time[row] < time[row] - time[before]):
            found[row] = after

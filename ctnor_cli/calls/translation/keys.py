"""Grouping the packets of a batch by hashed keys."""

import numpy as np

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


def grouped(key: Column) -> tuple[Integers, Mask]:
    """The rows with equal hashes together, each group in its old order, and where the groups begin."""
    # Sorting values that carry their row number is ten times as fast as a stable argsort.
    bits = np.uint64(len(key).bit_length())
    packed = np.sort(key << bits | np.arange(len(key), dtype=np.uint64))
    order = (packed & ~(~np.uint64(0) << bits)).astype(np.int64)
    ordered, begins = key[order], np.ones(len(key), bool)
    begins[1:] = ordered[1:] != ordered[:-1]
    return order, begins


def total(key: Column, amount: Column | None = None) -> Column:
    """For each row, the sum of `amount` over the rows with its key, or else their number."""
    order, begins = grouped(key)
    group = np.empty(len(key), np.int64)
    group[order] = np.cumsum(begins) - 1
    return np.bincount(group, amount)[group]


def nearest(key: Column, time: Integers, donors: Mask) -> Integers:
    """For each row, the donor with its key that is nearest in time, or -1. The rows are in order of time."""
    order, _ = grouped(key)
    places = np.flatnonzero(donors[order])
    found = np.full(len(key), -1)
    if len(places):
        passed = np.cumsum(donors[order])
        before, after = (order[places[at.clip(0, len(places) - 1)]] for at in (passed - 1, passed))
        has_before, has_after = key[before] == key[order], key[after] == key[order]
        nearer = np.abs(time[after] - time[order]) < np.abs(time[before] - time[order])
        found[order] = np.where(has_after & (nearer | ~has_before), after, np.where(has_before, before, -1))
    return found

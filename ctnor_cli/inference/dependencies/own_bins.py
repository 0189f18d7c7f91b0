"""The delay bins of a pair that has its own: coarse ones, divided wherever its delays are plainly uneven.

A strong input fitted too coarsely leaves a residue, which an input that merely comes with it would pick up. The
bins follow from each pair's plain histogram of delays, so rivals get equally fine ones.
"""

from functools import lru_cache

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers, Mask, ratio
from ctnor_cli.model.grid import NESTED, STATES, Grid

FACTORS, FIRST = (4, 2, 2**0.5), (500e-6, 125e-6, 60e-6)  # by which the bins of each level grow; where they begin
UNEVEN = 15.0  # the deviance at which a bin is divided; chance reaches it in about one pair of 500


def own_bins(grid: Grid, counts: Floats, exposure: Floats) -> Integers:
    """For each pair and cell, the pair's column, or -1. `counts` are of pairs of events."""
    levels = _levels(grid.edges.tobytes(), grid.tick)
    begins = np.tile(levels[0], (len(counts), 1))
    plenty = np.flatnonzero(counts.sum(axis=1) * 2 * np.log(grid.bins + 1) > UNEVEN)
    few, exposed = counts[plenty], exposure[plenty]
    divided = np.zeros(few.shape, bool)
    # A bin is divided if any finer level shows it to be uneven.
    finer = _log_likelihood(few, exposed, levels[-1])
    for level, next_level in zip(levels[-2::-1], levels[:0:-1], strict=True):
        coarser, firsts, label = _log_likelihood(few, exposed, level), np.flatnonzero(level), level.cumsum() - 1
        gain = np.add.reduceat(finer - coarser, firsts, axis=1)
        divided = ((2 * gain > UNEVEN) | np.logical_or.reduceat(divided, firsts, axis=1))[:, label]
        begins[plenty] |= divided & next_level
        finer = coarser
    label = begins.cumsum().reshape(begins.shape) - 1
    live = np.bincount(label.ravel(), exposure.ravel()) > 0
    number = live.cumsum() - live
    return np.where(live[label], number[label] - number[label[:, :1]], -1)


def _log_likelihood(counts: Floats, exposure: Floats, begins: Mask) -> Floats:
    """Of one rate for each bin, entered at the bin's first cell."""
    firsts, result = np.flatnonzero(begins), np.zeros(counts.shape)
    total = np.add.reduceat(counts, firsts, axis=1)
    result[:, firsts] = total * np.log(ratio(total, np.add.reduceat(exposure, firsts, axis=1)) + 1e-300)
    return result


@lru_cache(maxsize=8)
def _levels(edges: bytes, tick: int) -> list[Mask]:
    """For each level, the cells at which a bin begins. A nested state starts out as one bin."""
    grid = Grid(np.frombuffer(edges, np.int64), tick, 0)
    begins, levels = np.arange(grid.bins) == 0, []
    for factor, first in zip(FACTORS, FIRST, strict=True):
        nested, begins = begins, begins | (np.diff(grid.merged(factor, first), prepend=0) > 0)
        levels.append(np.concatenate([*[begins] * NESTED, *[nested] * (STATES - NESTED)]))
    return levels

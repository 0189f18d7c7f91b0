"""The two ways to give a pair of channels its delay: bins of its own, or a shape borrowed from its group."""

import numpy as np

from ctnor_cli.model.arrays import Floats, sum_by
from ctnor_cli.model.delays import by_bin, by_delay_alone
from ctnor_cli.model.design import Layout
from ctnor_cli.model.grid import ANSWERED, NESTED, OPEN, STATES, Grid

COARSE_FACTOR, COARSE_FIRST = 4.0, 0.0005
RARELY_EXPOSED = 0.05  # a bin this rarely in a state is not worth a degree of freedom
SPLIT_AT, SPLIT_FINELY_AT = 20, 80  # events in a coarse bin
PRIOR_EVENTS, PRIOR_SHARE = 5.0, 0.01


def own_bins(grid: Grid, exposure: Floats, states: bool) -> Layout:
    """A free weight for each coarse bin, and with `states` for each state of it. `exposure` is by state and bin."""
    coarse = grid.merged(COARSE_FACTOR, COARSE_FIRST)
    label = np.full((STATES, grid.bins), -1)
    if not states:
        label[:NESTED] = coarse
    else:
        answered, waiting = (sum_by(coarse, exposure[state]) for state in (ANSWERED, OPEN))
        common = np.flatnonzero(answered > RARELY_EXPOSED * (answered + waiting))
        label[ANSWERED] = np.maximum(coarse, common[0] if len(common) else coarse[-1])
        if waiting.any():
            last = np.flatnonzero(waiting > RARELY_EXPOSED * waiting.sum())[-1]
            label[OPEN] = grid.bins + np.minimum(coarse, last)
            label[NESTED : STATES - 1] = 2 * grid.bins
    return _numbered(label.ravel())


def refined(layout: Layout, grid: Grid, counts: Floats) -> Layout:
    """`layout` with finer bins wherever `counts`, by column, can pay for them.

    A strong input fitted too coarsely leaves a residue, which an input that merely comes with it would pick up.
    """
    events = np.where(layout.column >= 0, counts[layout.column], 0)
    # The tail of a delay reaches into the next bin, where it would drown in the rest of that bin's width.
    events = np.maximum(events, np.where(layout.column >= 0, np.append(0, counts[:-1])[layout.column], 0))
    halves, quarters = (np.tile(grid.merged(factor, 0.0001), STATES) + 1 for factor in (2, 2**0.5))
    part = np.select([events >= SPLIT_FINELY_AT, events >= SPLIT_AT], [quarters, halves], 0)
    return _numbered(np.where(layout.column >= 0, layout.column * (grid.bins + 1) + part, -1))


def _numbered(label: np.ndarray) -> Layout:
    column = np.where(label >= 0, np.searchsorted(np.unique(label[label >= 0]), label), -1)
    return Layout(column, np.ones(len(column)))


def single(density: Floats) -> Layout:
    """One weight for a fixed shape."""
    return Layout(np.where(density > 0, 0, -1), density)


def smoothed_density(grid: Grid, counts: Floats, exposure: Floats, states: bool) -> Floats:
    """A histogram of `counts` by cell that new events can be tested on: blurred, and with no delay ruled out."""
    total = counts.sum()
    prior = max(PRIOR_EVENTS, PRIOR_SHARE * total) * by_delay_alone(1 / grid.widths)
    prior *= prior[0] * grid.widths[0] / max(float(prior @ exposure), 1e-300)
    if not states:
        counts, exposure = by_bin(counts), by_bin(exposure)
    blurred = np.array([counts, exposure * np.resize(1 / grid.widths, len(counts))]).reshape(2, -1, grid.bins)
    for _ in range(1 if total > 200 else 3):
        padded = np.concatenate([blurred[..., :1], blurred, blurred[..., -1:]], axis=-1)
        blurred = (padded[..., :-2] + 2 * blurred + padded[..., 2:]) / 4
    share = np.divide(blurred[0], blurred[1], out=np.zeros(blurred[0].shape), where=blurred[1] > 1e-6)
    density = (share / grid.widths).ravel()
    return prior + (density if states else by_delay_alone(density))

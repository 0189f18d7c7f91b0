"""How far one period's estimates can be trusted, when calls come in bursts and inputs compete for them."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.fitting import OutputFit
from ctnor_cli.inference.totals import Period
from ctnor_cli.jit import compiled
from ctnor_cli.model.arrays import Floats, Integers, Times
from ctnor_cli.model.attribution import responsibilities, weighted_medians
from ctnor_cli.model.solver import NEWTON_COLUMNS, information

BLOCKS, FEWEST_BLOCKS = 40, 8
SHORTEST_DELAY = 1e-5  # seconds; added before taking logarithms
CHI_SQUARED_95 = 3.841459


@dataclass(frozen=True)
class Summary:
    """Arrays by input. Blocks of time are taken as independent; the events within one need not be."""

    caused: Floats
    scatter: Floats  # the variance of `caused`, from the blocks
    poisson: Floats  # that variance if calls came singly
    delay_median: Floats
    log_delay: Floats  # its mean
    log_delay_variance: Floats  # of that mean
    blocks: int


def summarise(period: Period, channels: Integers) -> Summary:
    count, fit = len(channels), period.fit
    blocks = int(np.clip(period.inputs.seconds / period.inputs.grid.seconds[-1], FEWEST_BLOCKS, BLOCKS))
    if fit is None:
        zero, unknown = np.zeros(count), np.full(count, np.nan)
        return Summary(zero, zero, zero, unknown, zero, zero, blocks)
    entries, share = fit.attributed(fit.solution)
    place, delay = np.searchsorted(channels, fit.pairs.channel[entries]), fit.pairs.delay[entries].astype(float)
    # An event belongs to the block of its cause, so that a late one does not count as scatter.
    began = fit.target.events.time[fit.pairs.row[entries]] - (delay * 0.9999e9).astype(np.int64)
    slot = place * blocks + _block_of(began, period.inputs.spans, blocks)

    def by_block(values: Floats) -> Floats:
        return np.bincount(slot, values, count * blocks).reshape(count, blocks)

    caused, correction = np.bincount(place, share, count), blocks / (blocks - 1)
    some = np.maximum(caused, 1e-9)
    scatter = np.square(by_block(share) - caused[:, None] * _input_shares(fit, channels, blocks)).sum(axis=1)
    poisson = np.zeros(count)
    squares = np.bincount(fit.design.column, responsibilities(fit.design, fit.solution) ** 2, len(fit.design.owner))
    poisson[np.searchsorted(channels, fit.channels)] = fit.by_input(squares)

    log_delay = np.log(delay + max(SHORTEST_DELAY, period.inputs.grid.tick / 2e9))
    mean = np.bincount(place, share * log_delay, count) / some
    residual = log_delay - mean[place]
    variance = np.maximum(
        np.bincount(place, share * residual**2, count), np.square(by_block(share * residual)).sum(axis=1) * correction
    )
    # Events that are only probably this input's say less about its delay than their number suggests.
    variance /= np.square(np.maximum(poisson, 1e-9))
    return Summary(
        caused, scatter * correction, poisson, weighted_medians(place, delay, share, count), mean, variance, blocks
    )


def _block_of(time: Times, spans: Times, blocks: int) -> Integers:
    lengths = spans[:, 1] - spans[:, 0]
    span = np.maximum(np.searchsorted(spans[:, 0], time, "right") - 1, 0)
    observed = (lengths.cumsum() - lengths)[span] + np.clip(time - spans[span, 0], 0, lengths[span])
    return np.minimum((observed / lengths.sum() * blocks).astype(np.int64), blocks - 1)


def _input_shares(fit: OutputFit, channels: Integers, blocks: int) -> Floats:
    """The share of each input's events that falls in each block."""
    streams = fit.stage.host.inputs
    counts = fit.stage.inputs.counts[channels]
    place = np.repeat(np.arange(len(channels)), counts)
    events = np.arange(counts.sum()) + (streams.offsets[channels] - (counts.cumsum() - counts))[place]
    slot = place * blocks + _block_of(streams.time[events], fit.stage.host.spans, blocks)
    return np.bincount(slot, minlength=len(channels) * blocks).reshape(-1, blocks) / np.maximum(counts, 1)[:, None]


def intervals(period: Period, channels: Integers, dispersion: Floats) -> Floats:
    """95% likelihood intervals for the events that each input caused, as rows (low, high)."""
    drop = CHI_SQUARED_95 / 2 * dispersion
    limits = np.column_stack([np.zeros(len(channels)), drop])
    if fit := period.fit:
        design, solution = fit.design, fit.solution
        ratio, widening = design.value / solution.intensity[design.row], _widening(fit)
        columns = range(len(fit.target.background.owner), len(design.owner))
        for place, column in zip(np.searchsorted(channels, fit.channels), columns, strict=True):
            own, weight = ratio[design.starts[column] : design.starts[column + 1]], solution.weights[column]
            for side, furthest in enumerate((-weight, 10 * (design.events + drop[place] * widening[column]))):
                limits[place, side] = weight + _reach_of_drop(own, drop[place] * widening[column], furthest)
    return limits


def _widening(fit: OutputFit) -> Floats:
    """How many times each weight's variance grows because the other weights are unknown too."""
    factors, active = np.ones(len(fit.design.owner)), np.flatnonzero(fit.solution.weights)
    if len(active) <= NEWTON_COLUMNS:
        matrix = information(fit.design, active, fit.solution.intensity)[1]
        scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
        factors[active] = np.linalg.inv(matrix / np.outer(scale, scale) + 1e-4 * np.eye(len(active))).diagonal()
    return np.maximum(factors, 1)


@compiled
def _reach_of_drop(ratio: Floats, drop: float, furthest: float) -> float:
    """The step in a weight, between 0 and `furthest`, at which the log-likelihood has fallen by `drop`."""
    near = 0.0
    for _ in range(40):
        step = (near + furthest) / 2
        fall = step
        for value in ratio:
            fall -= np.log(max(1 + step * value, 1e-300))
        if fall < drop:
            near = step
        else:
            furthest = step
    return furthest

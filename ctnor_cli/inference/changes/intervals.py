"""How far one period's estimates can be trusted, when calls come in bursts and inputs compete for them."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.changes.total_fit import Period
from ctnor_cli.inference.dependencies.dispersion import Attributed, block_count
from ctnor_cli.inference.dependencies.fitting import OutputFit
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.model.attribution import weighted_medians
from ctnor_cli.model.solver import NEWTON_COLUMNS, covariance, information
from ctnor_cli.runtime.jit import compiled

CHI_SQUARED_95 = 3.841459


@dataclass(frozen=True)
class Summary:
    """Arrays by input."""

    blocks: int
    caused: Floats
    scatter: Floats  # the variance of `caused`, from the blocks
    poisson: Floats  # that variance if calls came singly
    delay_median: Floats
    log_delay: Floats  # its mean
    log_delay_variance: Floats  # of that mean


def summarise(period: Period, channels: Integers) -> Summary:
    blocks, table = block_count(period.inputs), np.zeros((6, len(channels)))
    table[3] = np.nan
    if period.fit:
        calls = Attributed.of(period.fit)
        caused, poisson = calls.total(calls.share), calls.poisson()
        mean = calls.total(calls.share * calls.log_delay) / np.maximum(caused, 1e-9)
        residual = calls.log_delay - mean[calls.place]
        by_blocks = np.square(calls.by_block(calls.share * residual)).sum(axis=1) * blocks / (blocks - 1)
        # Events that are only probably this input's say less about its delay than their number suggests.
        variance = np.maximum(calls.total(calls.share * residual**2), by_blocks) / np.maximum(poisson, 1e-9) ** 2
        median = weighted_medians(calls.place, calls.delay, calls.share, len(caused))
        table[:, np.searchsorted(channels, period.fit.channels)] = (
            caused,
            calls.scatter(),
            poisson,
            median,
            mean,
            variance,
        )
    return Summary(blocks, *table)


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
        factors[active] = covariance(matrix).diagonal() * matrix.diagonal()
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

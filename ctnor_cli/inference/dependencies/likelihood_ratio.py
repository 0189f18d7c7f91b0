"""How much likelihood an output loses without an input: exactly, or by the paper's bound."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.fitting import OutputFit
from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.model.attribution import responsibilities
from ctnor_cli.model.local_refit import local_statistics
from ctnor_cli.model.solver import solve

SMALL_WORK, LARGE_WORK = 100_000, 50_000_000  # refits times entries
FEW_EVENTS = 0.2  # of the output's, in an input's windows
BEYOND_DOUBT = 30.0


@dataclass(frozen=True)
class Refit:
    statistic: float  # -2 log Lambda
    converged: bool
    gained: Floats  # the events that each column took over


def without(fit: OutputFit, *owners: int) -> Refit:
    """Refit the output with all the columns of these owners held at zero."""
    allowed = fit.design.owner != owners[0]
    for owner in owners[1:]:
        allowed &= fit.design.owner != owner
    restricted = solve(fit.design, fit.solution.weights, allowed)
    statistic = max(2 * (fit.solution.log_likelihood - restricted.log_likelihood), 0.0)
    return Refit(statistic, restricted.converged, restricted.weights - fit.solution.weights)


def exact_statistics(fit: OutputFit) -> tuple[Floats, dict[int, Refit]]:
    """The statistic of each of the fit's inputs, and by channel the refits of the whole output that were made.

    On a large output, an input with few events gets a local refit, which is within a few percent of the whole one.
    The whole one follows wherever that gap could matter and there is time.
    """
    places = np.flatnonzero(fit.stage.tested[fit.channels] & (fit.by_input(fit.solution.weights) > 0))
    design, statistics, whole = fit.design, np.zeros(len(places)), np.ones(len(places), bool)
    if len(places) * len(design.row) > SMALL_WORK:
        columns = np.searchsorted(fit.block[len(fit.target.background.owner) :], places) + len(
            fit.target.background.owner
        )
        few = np.diff(design.starts)[columns] < FEW_EVENTS * design.events
        local = few & (fit.layouts.widths(fit.channels[places]) == 1)
        if local.any():
            ceiling = bounds(fit, fit.block, len(fit.channels) + 1)[places[local]]
            statistics[local] = np.minimum(local_statistics(design, fit.solution, columns[local]), ceiling)
            whole = ~local | (statistics < BEYOND_DOUBT)
            whole = whole if np.count_nonzero(whole) * len(design.row) <= LARGE_WORK else ~local
    refits = {channel: without(fit, channel) for channel in fit.channels[places[whole]].tolist()}
    statistics[whole] = [refit.statistic for refit in refits.values()]
    return sum_by(places, statistics, len(fit.channels)), refits


def bounds(fit: OutputFit, block: Integers, blocks: int) -> Floats:
    """For each block of columns, a statistic that the exact one cannot exceed. `block` labels the columns.

    Any restricted weights will do for that. The paper's scale up the other weights; those give an infinite bound
    when nothing else explains some event, so handing the block's events to the leak is tried as well.
    """
    design, solution, events = fit.design, fit.solution, fit.design.events
    entries = np.flatnonzero(solution.weights[design.column])
    keys, place = np.unique(block[design.column[entries]] * events + design.row[entries], return_inverse=True)
    label, row = np.divmod(keys, events)
    left = np.maximum(1 - sum_by(place, responsibilities(design, solution)[entries]), 1e-300)
    caused, total = sum_by(block, solution.weights, blocks), solution.weights.sum()

    inflation = -np.log(np.maximum(1 - caused / total, 1e-300))
    scaled = events * inflation + sum_by(label, np.log(left), blocks)
    scaled[sum_by(label, left < 1e-9, blocks) > 0] = -np.inf
    to_leak = caused[label] * float(design.value[0]) / solution.intensity[row]
    leaked = sum_by(label, np.log(left + to_leak), blocks)
    return np.maximum(-2 * np.maximum(scaled, leaked), 0)

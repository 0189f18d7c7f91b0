"""How much likelihood an output loses without an input: exactly, or by the paper's bound."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.fitting import OutputFit
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.model.attribution import responsibilities
from ctnor_cli.model.solver import solve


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


def bounds(fit: OutputFit, block: Integers, blocks: int) -> Floats:
    """For each block of columns, a statistic that the exact one cannot exceed. `block` labels the columns.

    Any restricted weights will do for that. The paper's scale up the other weights; those give an infinite bound
    when nothing else explains some event, so handing the block's events to the leak is tried as well.
    """
    design, solution, events = fit.design, fit.solution, fit.design.events
    entries = np.flatnonzero(solution.weights[design.column])
    keys, place = np.unique(block[design.column[entries]] * events + design.row[entries], return_inverse=True)
    label, row = np.divmod(keys, events)
    left = np.maximum(1 - np.bincount(place, responsibilities(design, solution)[entries]), 1e-300)
    caused, total = np.bincount(block, solution.weights, blocks), solution.weights.sum()

    inflation = -np.log(np.maximum(1 - caused / total, 1e-300))
    scaled = events * inflation + np.bincount(label, np.log(left), blocks)
    scaled[np.bincount(label, left < 1e-9, blocks) > 0] = -np.inf
    to_leak = caused[label] * float(design.value[0]) / solution.intensity[row]
    leaked = np.bincount(label, np.log(left + to_leak), blocks)
    return np.maximum(-2 * np.maximum(scaled, leaked), 0)

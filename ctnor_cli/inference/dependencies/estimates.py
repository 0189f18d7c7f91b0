"""What a report says of each input of an output: its weight, the events that it caused, and their delay."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.fitting import OutputFit
from ctnor_cli.inference.dependencies.likelihood_ratio import bounds
from ctnor_cli.inference.nulls import chi_bar_squared
from ctnor_cli.model.arrays import Floats, Mask, sum_by
from ctnor_cli.model.attribution import family_sizes, weighted_medians
from ctnor_cli.model.design import DRIFT, LEAK, RHYTHM, WAVE
from ctnor_cli.model.solver import Solution, solve

STRONG = 12.0  # a statistic that one of a pair's bins reaches by chance about once in 300 pairs
HARMLESS = 0.04  # a standard error, as a share of the events in the pair's strong bins
LEAST_WATCHED = 0.5  # of an input's events; a weight is not extrapolated further than that
USUAL_BINS = 8
FAINT, TAIL_BINS = 0.5, 3  # the least statistic of a bin in a tail, and the most bins


@dataclass(frozen=True)
class Estimates:
    """Arrays by place in the fit's `channels`. Events that follow in a burst count with the event that began it."""

    caused: Floats
    weight: Floats
    delay_median: Floats
    leak: float
    unexplained: bool  # Most events have no cause among the inputs, and keep no rhythm.


def tidied(fit: OutputFit, convincing: Mask, dispersion: float = 1.0) -> Solution:
    """The solution without those of the inputs' own bins that hold only chance coincidences.

    Weights cannot be negative, so every needless bin adds to `caused`, and the wide ones pull the median far out.
    Inputs that are not `convincing` lose all their bins, and the others keep at least their best.
    """
    block, weights, blocks = fit.block, fit.solution.weights, len(fit.channels) + 1
    own = np.append(np.bincount(block)[:-1] > 1, False)[block]
    if not own.any():
        return fit.solution
    strength = bounds(fit, np.arange(len(own)), len(own)) / dispersion
    best = np.zeros(blocks)
    np.maximum.at(best, block, strength)
    strong = strength >= np.minimum(best[block], STRONG)
    # A weak bin stays if its error is too small to matter, or if the weak ones are strong together, as those of a
    # broad delay on a busy host are.
    harmless = weights <= HARMLESS * np.sqrt(strength) * sum_by(block, weights * strong)[block]
    # So does the tail that runs on from a strong bin, for as long as it shows at all.
    joined, tail = np.append(False, block[1:] == block[:-1]) & (strength > FAINT), strong.copy()
    for _ in range(TAIL_BINS):
        tail[1:] |= tail[:-1] & joined[1:]
    doubtful = ~(tail | harmless)
    together = chi_bar_squared(sum_by(block, strength * doubtful), np.minimum(np.bincount(block), USUAL_BINS))
    keep = (~doubtful | (together < 0.001)[block]) & np.append(convincing, True)[block]
    return solve(fit.design, weights, keep | ~own)


def estimate(fit: OutputFit, solution: Solution) -> Estimates:
    inputs, grid, count = fit.stage.inputs, fit.stage.grid, len(fit.channels)
    sizes = family_sizes(fit.target.events, fit.design, solution)
    entries, responsibility = fit.attributed(solution)
    channel = fit.pairs.channel[entries]
    place = np.searchsorted(fit.channels, channel)
    events = responsibility * sizes[fit.pairs.row[entries]]
    # Inputs near the end of a span had less than their whole window in which to show an effect.
    k = fit.pairs.cell[entries] % grid.bins
    watched = (inputs.exposure[channel, 0, k] + inputs.exposure[channel, 1, k]) / grid.widths[k]
    telling = np.flatnonzero(responsibility > 1e-3)
    leak = 0.0
    for column in np.flatnonzero(((fit.design.owner == LEAK) | (fit.design.owner == WAVE)) & (solution.weights > 0)):
        part = slice(*fit.design.starts[column : column + 2])
        rows = fit.design.row[part]
        leak += solution.weights[column] * float(fit.design.value[part] @ (sizes[rows] / solution.intensity[rows]))
    caused, owner = sum_by(place, events, count), fit.design.owner
    # What the inputs did not cause is shared between the rhythm and the rest, bursts and all.
    rhythm, rest = solution.weights[owner == RHYTHM].sum(), solution.weights[np.isin(owner, (LEAK, DRIFT, WAVE))].sum()
    return Estimates(
        caused=caused,
        weight=sum_by(place, events / np.maximum(watched, LEAST_WATCHED * inputs.counts[channel]), count),
        delay_median=weighted_medians(
            place[telling], fit.pairs.delay[entries[telling]].astype(float), responsibility[telling], count
        ),
        leak=float(leak),
        unexplained=bool((len(sizes) - caused.sum()) * rest > 0.5 * len(sizes) * (rest + rhythm)),
    )

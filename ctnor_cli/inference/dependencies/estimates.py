"""What is said of each pair: its weight, the events that it caused, their delay, and how far to trust those."""

import numpy as np

from ctnor_cli.inference.dependencies.attributed import Attributed
from ctnor_cli.inference.dependencies.links import Detail
from ctnor_cli.inference.dependencies.own_bins import FACTORS
from ctnor_cli.inference.dependencies.shared_shapes import HISTOGRAM_PARAMETERS, Shapes
from ctnor_cli.model.arrays import ratio, sum_by

LEAST_WATCHED = 0.5  # of an input's events; a weight is not extrapolated further than that


def estimate(calls: Attributed, links: np.ndarray) -> None:
    """Fill in the links, one for each pair. Events that follow in a run count with the event that began it."""
    fit, timeline = calls.fit, calls.fit.stage.timeline
    channel = fit.channel[calls.pair]
    # Inputs near the end of a span had less than their whole window in which to show an effect.
    watched = np.maximum(timeline.watched[channel, calls.delay_bin], LEAST_WATCHED * timeline.inputs.counts[channel])
    links["caused"], links["weight"] = calls.total(calls.calls), calls.total(calls.calls / watched)
    links["delay_median"] = calls.delay_quantiles[1]


def estimate_errors(calls: Attributed, links: np.ndarray) -> None:
    """Fill in what the change tests need. Each variance is a sandwich: the scatter over blocks, times the model's."""
    fit, direct = calls.fit, calls.total(calls.share)
    weights, columns, squares = fit.solution.weights, fit.column_bounds, fit.pair_bounds.squares
    # A count is less sure than Poisson where its events could as well be another bin's, the leak's or a rival's.
    variances = ratio(weights**2, np.minimum(columns.squares, columns.to_leak))
    by_bins = fit.by_pair(variances)
    inflation = np.maximum(ratio(np.maximum(by_bins, ratio(direct**2, links["statistic"])), squares), 1)
    inflation *= 1 + fit.freedom / HISTOGRAM_PARAMETERS  # A shape that the pair helped to fit follows its coincidences.
    links["runs"], links["scatter"] = direct, inflation * ratio(calls.scatter(calls.calls), links["caused"])
    singly = inflation * ratio(squares, direct)
    links["certainty"], links["dispersion"] = (
        ratio(np.ones(1), np.maximum(singly, singly > 0)),
        np.maximum(links["scatter"], singly),
    )
    links["log_delay"] = ratio(calls.total(calls.share * calls.log_delay), direct)
    residual = calls.log_delay - links["log_delay"][calls.pair]
    spread = np.maximum(
        calls.total(calls.share * residual**2), calls.scatter(calls.share * residual, False) * inflation
    )
    # How a pair's events divide among its bins is unsure too, and a wide bin lies far from the mean.
    offsets = ratio(sum_by(calls.column, calls.share * residual, len(weights)), weights)
    # So does the next bin, which may have been left out for holding several times the coincidences.
    next_bin = FACTORS[0] * np.log(FACTORS[0]) ** 2
    shape = fit.by_pair(np.maximum(variances - weights, 0) * (offsets**2 + next_bin))
    links["log_delay_variance"] = ratio(spread, direct * squares) + ratio(shape, direct**2)


def details(calls: Attributed, shapes: Shapes, pair: int) -> Detail:
    fit, part = calls.fit, calls.part(pair)
    family, shape = fit.stage.families[fit.stage.group[fit.channel[pair]]], int(fit.shape[pair])
    delay = {"family": "histogram" if family == "auto" else family, "shared": shape >= 0}
    parameters = shapes.parameters[shape].parameters if shape in shapes.parameters else {}
    by_bin = sum_by(calls.delay_bin[part], calls.share[part], fit.stage.timeline.grid.bins)
    return Detail(
        delay | parameters, by_bin, calls.began[part], calls.calls[part], calls.share[part], calls.log_delay[part]
    )

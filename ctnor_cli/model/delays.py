"""Parametric families of delay distributions, and their M-step. They take no account of when an input ends."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ctnor_cli.model.arrays import Floats
from ctnor_cli.model.grid import STATES, Grid

WIDEST_UNIFORM = 0.02  # seconds: the uniform part stands for near-simultaneous events
STARTS = 24  # values that the first M-step tries for each parameter in turn
FEWEST_EVENTS = 1.5  # for a shape to be worth fitting


@dataclass(frozen=True)
class Shape:
    """A delay distribution `f`, as its mean density in each cell. Only ratios matter: the weights carry the scale."""

    density: Floats
    parameters: dict[str, float] = field(default_factory=dict)


def log_uniform(grid: Grid) -> Shape:
    """Every order of magnitude of delay is equally likely. The start of every fit."""
    return Shape(np.tile(1 / grid.widths / grid.bins, STATES))


@dataclass(frozen=True)
class Parametric:
    """A distribution given by `mass(edges, **parameters)`, the probability of each bin, cut off at the window."""

    mass: Callable[..., Floats]
    names: tuple[str, ...]

    def maximise(self, grid: Grid, counts: Floats, exposure: Floats, previous: Shape) -> Shape:
        """A shape at least as likely as `previous`, given the expected `counts` and the `exposure` of each cell."""
        from scipy.optimize import minimize

        counts, exposure = counts[: grid.bins], exposure[: grid.bins]
        if previous.parameters and counts.sum() < FEWEST_EVENTS:
            return previous

        def density(point: Floats) -> Floats:
            mass = self.mass(grid.seconds, *np.exp(point)) + 1e-200
            return mass / mass.sum() / grid.widths

        def loss(point: Floats) -> float:
            values = density(point)
            return float(np.log(exposure @ values + 1e-300) - counts @ np.log(values) / max(counts.sum(), 1e-300))

        bounds = np.log([self._range(name, grid) for name in self.names])
        if previous.parameters:
            start = np.log(list(previous.parameters.values()))
        else:
            start, late = bounds.mean(axis=1), counts * (grid.seconds[1:] > WIDEST_UNIFORM)
            if "deviation_s" in self.names and late.any():  # A narrow bell that starts elsewhere never finds them.
                middle = grid.seconds[1:][np.searchsorted(late.cumsum(), late.sum() / 2)]
                start[-2:] = np.clip(np.log([middle, middle / 4]), *bounds[-1])
            for axis in [*range(len(start))][::-1] * 2 if counts.sum() >= FEWEST_EVENTS else ():
                options = np.tile(start, (STARTS + 1, 1))
                options[1:, axis] = np.linspace(bounds[axis, 0], bounds[axis, 1], STARTS)
                start = min(options, key=loss)
        if "uniform_width_s" in self.names:  # The likelihood has a corner at each edge, where gradients stall.
            axis, options = self.names.index("uniform_width_s"), np.tile(start, (9, 1))
            nearest = np.searchsorted(grid.seconds, np.exp(start[axis]))
            edges = grid.seconds[np.clip(nearest + np.arange(-5, 3), 1, grid.bins)]
            options[1:, axis] = np.clip(np.log(edges), *bounds[axis])
            start = min(options, key=loss)
        found = minimize(loss, start, bounds=bounds, method="L-BFGS-B", options={"maxiter": 4}).x
        best = min(found, start, key=loss)
        parameters = dict(zip(self.names, np.exp(best).tolist(), strict=True))
        return Shape(np.pad(density(best), (0, grid.cells - grid.bins)), parameters)

    @staticmethod
    def _range(name: str, grid: Grid) -> tuple[float, float]:
        shortest, window = grid.seconds[1], grid.seconds[-1]
        if name == "uniform_share":
            return 1e-3, 0.999
        return shortest, max(min(WIDEST_UNIFORM, window), shortest) if name == "uniform_width_s" else window


def _exponential(edges: Floats, mean: float) -> Floats:
    return -np.diff(np.exp(-edges / mean))


def _with_uniform(edges: Floats, share: float, width: float, rest: Floats) -> Floats:
    return share * np.diff(np.minimum(edges / width, 1)) + (1 - share) * rest / rest.sum()


def _uniform_exponential(edges: Floats, share: float, width: float, mean: float) -> Floats:
    return _with_uniform(edges, share, width, _exponential(edges, mean))


def _uniform_gaussian(edges: Floats, share: float, width: float, mean: float, deviation: float) -> Floats:
    from scipy.special import ndtr

    return _with_uniform(edges, share, width, np.diff(ndtr((edges - mean) / deviation)))


FAMILIES = {
    "exp": Parametric(_exponential, ("mean_s",)),
    "uniform-exp": Parametric(_uniform_exponential, ("uniform_share", "uniform_width_s", "mean_s")),
    "uniform-gauss": Parametric(_uniform_gaussian, ("uniform_share", "uniform_width_s", "mean_s", "deviation_s")),
}

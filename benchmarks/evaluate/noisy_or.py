"""The paper's section 4: a noisy-or on binned time approaches CT-NOR as the bins shrink."""

import numpy as np
import pandas as pd

from ctnor_cli.inference.dependencies.shared_shapes import em_problem
from ctnor_cli.inference.dependencies.stage import Stage
from ctnor_cli.inference.dependencies.timeline import Timeline
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.model import em
from ctnor_cli.model.delays import FAMILIES, log_uniform
from ctnor_cli.model.grid import Grid
from ctnor_cli.model.simulation import Scenario, simulate
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.host import REQUEST, Channel, Host, Streams

SCENARIO = Scenario(weights=(1.0, 0.5), seconds=20, inputs_per_channel=20, noise_events=10)
WIDTHS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
WINDOW = 1.0


def convergence() -> pd.DataFrame:
    """For each bin width, how far the noisy-or's log-likelihood is from that of ctnor's own fit."""
    drawn = simulate(SCENARIO, np.random.default_rng(1))
    host = Host(
        "host", _streams(drawn.inputs), _streams([drawn.outputs]), _nanoseconds(np.array([[0, SCENARIO.seconds]]))
    )
    grid, settings = Grid.spanning(WINDOW, 1, 8), ModelSettings(delay=("exp",))
    stage = Stage(Timeline.of(host, grid, autocorrelation=False), settings, (REQUEST,), (REQUEST,))
    problem = em_problem(stage, np.arange(len(drawn.outputs)), np.zeros(1, np.int64))[0]
    fit = em.fit(problem, {0: FAMILIES["exp"]}, log_uniform(grid).density[None], 1e-6)
    gaps = []
    for width in WIDTHS:
        bins, lags = round(SCENARIO.seconds / width), np.arange(round(WINDOW / width))
        density = fit.density[0][np.searchsorted(grid.seconds, lags * width, "right") - 1]
        # The log of the chance that a bin stays empty: the leak and every earlier input must each fail to fill it.
        log_empty = np.full(bins + len(lags), np.log1p(-fit.background[0] / bins))
        for weight, times in zip(fit.weights, drawn.inputs, strict=True):
            for start in np.unique((times / width).astype(int)):
                log_empty[start : start + len(lags)] += np.log1p(-np.minimum(weight * density * width, 1 - 1e-12))
        filled = np.isin(np.arange(bins), (drawn.outputs / width).astype(int))
        log_chance = np.log(-np.expm1(log_empty[:bins][filled])).sum() + log_empty[:bins][~filled].sum()
        # A chance of filled bins becomes a density of times on dividing by the width once for each.
        gaps.append(abs(log_chance - filled.sum() * np.log(width) - fit.history[-1]))
    return pd.DataFrame({"bin width (s)": WIDTHS, "gap in log-likelihood": gaps})


def _nanoseconds(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * NANOSECONDS).astype(np.int64)


def _streams(channels: list[np.ndarray]) -> Streams:
    names = tuple(Channel("service", str(number), REQUEST) for number in range(len(channels)))
    time = _nanoseconds(np.concatenate(channels))
    return Streams(names, np.cumsum([0, *map(len, channels)]), time, time)

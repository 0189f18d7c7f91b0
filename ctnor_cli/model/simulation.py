"""Events drawn from a known CT-NOR model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Scenario:
    """Input channels and one output. The defaults are two hours of the paper's synthetic data (section 5.1)."""

    weights: tuple[float, ...] = (0.01,) * 5 + (0.0,) * 5
    seconds: float = 7200.0
    inputs_per_channel: int = 1000
    noise_events: int = 200
    mean_delay: float = 0.1


@dataclass(frozen=True)
class Simulated:
    """Sorted event times in seconds from the start."""

    inputs: list[NDArray[np.float64]]
    outputs: NDArray[np.float64]


def simulate(scenario: Scenario, rng: np.random.Generator) -> Simulated:
    """Each input event causes a Poisson number of outputs, at exponential delays. Those past the end are unseen."""
    inputs = [np.sort(rng.uniform(0, scenario.seconds, scenario.inputs_per_channel)) for _ in scenario.weights]
    parts = [rng.uniform(0, scenario.seconds, scenario.noise_events)]
    for times, weight in zip(inputs, scenario.weights, strict=True):
        causes = np.repeat(times, rng.poisson(weight, len(times)))
        parts.append(causes + rng.exponential(scenario.mean_delay, len(causes)))
    outputs = np.sort(np.concatenate(parts))
    return Simulated(inputs, outputs[outputs < scenario.seconds])

"""The options of `ctnor simulate` as users give them. The defaults are the paper's synthetic experiment."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class SimulationOptions:
    seed: int = 0
    duration: str | float = "2h"
    weights: str | float | Sequence[float] = "0.01,0.01,0.01,0.01,0.01,0,0,0,0,0"
    delay: str | float = "100ms"
    input_rate: float = 500.0  # per hour
    noise_rate: float = 100.0
    start: str | float = "2024-01-01T00:00:00Z"

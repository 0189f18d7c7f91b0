"""What the dependency tests hand on: small enough to come back from another machine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ctnor_cli.inference.dependencies.rivals import Rivalry
from ctnor_cli.inference.fdr import Hypotheses
from ctnor_cli.model.arrays import Floats

# One record for each tested pair. `freedom` is the number of weights that its test holds at zero.
LINK = np.dtype(
    [(name, np.int64) for name in ("output", "channel", "input_events", "freedom")]
    + [(name, float) for name in ("weight", "caused", "delay_median", "statistic", "p_value")]
    + [("extra_freedom", float), ("dispersion", float)]
)


@dataclass(frozen=True)
class Detail:
    """A pair's fitted delay, for reports that show it."""

    delay: dict[str, Any]
    by_bin: Floats  # the events that it caused directly, by bin of the grid


@dataclass(frozen=True)
class OutputFindings:
    """One output in one round."""

    output: int
    links: np.ndarray
    hypotheses: Hypotheses
    leak: float  # events
    unexplained: bool
    converged: bool = True
    period: float = 0.0  # seconds, if most of its events are those of the host's own timer
    rivals: dict[int, Rivalry] = field(default_factory=dict)  # by input channel
    details: dict[int, Detail] = field(default_factory=dict)


def unexplained(output: int, events: int) -> OutputFindings:
    """The findings for an output in a round that has no input to test."""
    return OutputFindings(output, np.empty(0, LINK), Hypotheses(), events, unexplained=True)

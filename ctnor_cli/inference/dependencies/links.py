"""What the dependency tests hand on: small enough to come back from another machine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ctnor_cli.inference.fdr import Hypotheses
from ctnor_cli.model.arrays import Floats, Times

RHYTHM = -2  # as a rival: the output's own timer

# One record for each tested pair. The last six fields are filled in only for the change tests: `runs` is how many
# calls it causes directly, `certainty` is a Poisson count's variance over theirs,
# `scatter` is the variance of `caused` over its mean, and `dispersion` is that or the
# Poisson model's, whichever is more.
LINK = np.dtype(
    [(name, np.int64) for name in ("output", "channel", "input_events")]
    + [(name, float) for name in ("weight", "caused", "delay_median", "statistic", "p_value")]
    + [(name, float) for name in ("runs", "certainty", "scatter", "dispersion", "log_delay", "log_delay_variance")]
)


@dataclass(frozen=True)
class Rivalry:
    """Another cause that timing may not be able to tell from an input."""

    rival: int  # an input channel, or RHYTHM
    p_value: float  # of the input, if its rival were not there


@dataclass(frozen=True)
class Detail:
    """A pair's fitted delay, and the events that it may have caused directly."""

    delay: dict[str, Any]
    by_bin: Floats  # how many it caused, by bin of the grid
    began: Times  # for each, when its cause came
    calls: Floats  # its responsibility, times the length of its run
    share: Floats  # its responsibility
    log_delay: Floats


@dataclass(frozen=True)
class OutputFindings:
    """One output in one round."""

    output: int
    links: np.ndarray
    hypotheses: Hypotheses
    leak: float  # events
    unexplained: bool  # Most events have no cause among the inputs, and keep no rhythm.
    converged: bool = True
    period: float = 0.0  # seconds, if most of its events are those of the host's own timer
    sampled: float = 1.0  # the share of its events that were fitted
    crowded: bool = False  # Among its inputs are many busy clients of one service.
    rivals: dict[int, Rivalry] = field(default_factory=dict)  # by input channel
    details: dict[int, Detail] = field(default_factory=dict)

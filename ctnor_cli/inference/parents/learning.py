"""The M-step: a host's model, from what its requests did under an assignment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.inference.parents.connections import FOREIGN
from ctnor_cli.inference.parents.hazards import (
    AFTER_REPLY,
    BEFORE_REPLY,
    BINS,
    SINCE_OPENING,
    Model,
    binned,
    model_of,
)
from ctnor_cli.inference.parents.rates import PRIOR_STEPS, closing_densities, discounted, fitted_rates
from ctnor_cli.inference.parents.state import STARTS_JOB
from ctnor_cli.inference.parents.tally import tally
from ctnor_cli.inference.parents.timeline import Timeline
from ctnor_cli.model.arrays import Floats, Integers


@dataclass(frozen=True)
class Learner:
    """Learns from the timelines of one host."""

    timelines: Sequence[Timeline]
    marks: int
    window: float  # in ticks

    @property
    def calls(self) -> int:
        return sum(map(len, self.timelines))

    @property
    def duration(self) -> float:
        return sum(timeline.calls["time"][-1] - timeline.calls["time"][0] + 1 for timeline in self.timelines)

    def model(self, guess: Model, owners: Sequence[Integers]) -> Model:
        """The one that fits this assignment of each timeline's calls."""
        tallies = [tally(*pair, self.marks, self.window) for pair in zip(self.timelines, owners, strict=True)]
        keys, rate = fitted_rates(np.concatenate([waits for waits, _ in tallies]), self.marks)
        choices = np.sum([choices for _, choices in tallies], axis=0)
        spontaneous = (discounted(choices[:, STARTS_JOB].sum(axis=1)) + PRIOR_STEPS) / self.duration
        # Each standing's choice of connection is drawn towards that of the mark. Another's is one among a pool.
        overall = choices.sum(axis=1, keepdims=True) + PRIOR_STEPS
        connection = choices + overall / overall.sum(axis=2, keepdims=True)
        connection /= connection.sum(axis=2, keepdims=True)
        connection[:, :, FOREIGN] /= self._pool_sizes[:, None]
        # Left free, a stalled request would lose its connections to others, and the model would learn that they do.
        connection = np.minimum(connection, guess.connection)
        closing = closing_densities(sum(map(self._closings, self.timelines, owners), np.zeros(1)))
        return model_of(keys, rate, self.window, spontaneous, connection, closing, np.ones_like(guess.affinity))

    def _closings(self, timeline: Timeline, owners: Integers) -> Floats:
        """Private connections by mark, side and bin."""
        opening = np.flatnonzero(timeline.calls["closes"][:-1])
        calls, owner, counts = timeline.calls[opening], owners[opening], np.zeros((self.marks, 3, BINS))
        since = calls["time"].copy()
        since[owner >= 0] = timeline.requests["end"][owner[owner >= 0]]
        side = np.select([owner < 0, calls["closes"] < since], [SINCE_OPENING, BEFORE_REPLY], AFTER_REPLY)
        np.add.at(counts, (calls["mark"], side, binned(np.abs(calls["closes"] - since))[0]), 1)
        return counts

    @cached_property
    def _pool_sizes(self) -> Floats:
        """For each mark, how many of its calls usually pass before an older connection is taken again."""
        sizes = np.ones(self.marks)
        for mark in range(self.marks):
            passed = []
            for calls in (timeline.calls[:-1] for timeline in self.timelines):
                its = np.flatnonzero(calls["mark"] == mark)
                follower = calls["follower"][its]
                passed.append((np.searchsorted(its, follower) - np.arange(len(its)) - 1)[follower >= 0])
            if len(every := np.concatenate(passed)):
                sizes[mark] = max(np.median(every), 1)
        return sizes

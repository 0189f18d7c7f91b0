"""Q-values: the false discovery rate at which each test would just be listed."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Floats, Integers

FULL_WEIGHT_EVENTS = 100


def priority(input_events: Integers) -> Floats:
    """Each hypothesis's weight in the procedure. It depends on no timing, so the error rate holds.

    An input with a handful of events can show little. Were all weights equal, the thousands of such inputs on the
    clients in a capture would hide the rare calls of its servers.
    """
    return np.clip(input_events, 1, FULL_WEIGHT_EVENTS) / FULL_WEIGHT_EVENTS


@dataclass(frozen=True)
class Hypotheses:
    """How many there are, and the sum of their weights."""

    count: int = 0
    weight: float = 0.0

    def __add__(self, other: "Hypotheses") -> "Hypotheses":
        return Hypotheses(self.count + other.count, self.weight + other.weight)

    @classmethod
    def weighing(cls, weights: Floats) -> "Hypotheses":
        return cls(len(weights), float(weights.sum()))


def q_values(p_values: Floats, weights: Floats, among: Hypotheses, method: str = "bh") -> Floats:
    """Weighted Benjamini-Hochberg or Storey q-values. Hypotheses that are not listed have a p-value of 1.

    >>> q_values(np.array([0.01, 0.04]), np.ones(2), Hypotheses(4, 4.0)).tolist()
    [0.04, 0.08]
    """
    nulls = among.weight
    if method == "storey":  # At lambda = 1/2, with the finite-sample correction.
        nulls = min(2 * (among.weight - weights[p_values <= 0.5].sum() + weights.max(initial=0)), nulls)
    order = np.argsort(p_values / weights, kind="stable")
    stepped = (p_values / weights)[order] * nulls / np.arange(1, len(order) + 1)
    result = np.empty(len(order))
    result[order] = np.minimum(np.minimum.accumulate(stepped[::-1])[::-1], 1)
    # However few nulls there seem to be, a test that shows nothing is no discovery.
    return np.maximum(result, p_values)

"""Q-values: the false discovery rate at which each test would just be listed."""

import numpy as np

from ctnor_cli.model.arrays import Floats


def q_values(p_values: Floats, hypotheses: int, method: str = "bh") -> Floats:
    """Benjamini-Hochberg or Storey q-values. The hypotheses beyond `p_values` count as having a p-value of 1.

    >>> q_values(np.array([0.01, 0.04]), 4).tolist()
    [0.04, 0.08]
    """
    order = np.argsort(p_values, kind="stable")
    nulls = hypotheses * (null_share(p_values, hypotheses) if method == "storey" else 1)
    stepped = p_values[order] * nulls / np.arange(1, len(order) + 1)
    result = np.empty(len(order))
    result[order] = np.minimum(np.minimum.accumulate(stepped[::-1])[::-1], 1)
    # However few nulls there seem to be, a test that shows nothing is no discovery.
    return np.maximum(result, p_values)


def null_share(p_values: Floats, hypotheses: int) -> float:
    """Storey's estimate of the share of true nulls, at lambda = 1/2 and with the finite-sample correction."""
    above = hypotheses - np.count_nonzero(p_values <= 0.5)
    return min(2 * (above + 1) / max(hypotheses, 1), 1.0)

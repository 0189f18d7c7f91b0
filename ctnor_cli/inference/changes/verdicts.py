"""Naming each change, with one false discovery rate over the weights and the delays of all hosts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.testing import PRESENT
from ctnor_cli.inference.fdr import Hypotheses, q_values
from ctnor_cli.inference.settings import ChangeSettings, DiscoverySettings
from ctnor_cli.model.arrays import Floats, Mask

VESTIGE, NOTHING = 0.15, 0.02  # shares of the larger weight: if not significant, or in any case, it is absent


@dataclass(frozen=True)
class Verdicts:
    """By record. The figures are the delay test's where the change is `slower` or `faster`, else the weight test's."""

    change: np.ndarray
    changed: Mask
    statistic: Floats
    p_value: Floats
    q_value: Floats
    hypotheses: int
    further_q_value: Floats


def judge(
    records: np.ndarray,
    among: Hypotheses,
    discovery: DiscoverySettings,
    change: ChangeSettings,
    further: Sequence[float] = (),
) -> Verdicts:
    """`further` are the p-values of other tests that share the false discovery rate, each at full priority."""
    timed = np.flatnonzero(~np.isnan(records["delay_p_value"]))
    among += Hypotheses.weighing(records["priority"][timed])
    p_values = np.append(records["p_value"], records["delay_p_value"][timed])
    among += Hypotheses(len(further), len(further))
    weights = np.concatenate([records["priority"], records["priority"][timed], np.ones(len(further))])
    q = q_values(np.append(p_values, further), weights, among, discovery.fdr_method)
    weight_q, delay_q = q[: len(records)], np.ones(len(records))
    delay_q[timed] = q[len(records) : len(p_values)]

    factor, testable = 1 + change.min_effect, records["inputs"].all(axis=1)
    present = records["dependency_p_value"] <= PRESENT
    shift = np.diff(records["log_delay"])[:, 0]
    # A median jumps when the delay has two modes, and stays put when a third of the calls become very late.
    steps = np.sign(shift)[:, None] * np.hstack(
        [np.diff(records["delay_median"]), np.diff(np.exp(records["log_delay"]))]
    )
    moved = (np.abs(shift) >= np.log(factor)) & (steps > float(change.min_delay_effect)).any(axis=1)
    moved &= testable & (delay_q <= discovery.fdr)

    before, after = records["weight"].T
    smaller, larger, grew = np.minimum(before, after), np.maximum(before, after), after > before
    large = larger > smaller * factor
    reweighted = testable & present.any(axis=1) & (weight_q <= discovery.fdr) & large
    absent = smaller < larger * np.where(np.where(grew, *present.T), NOTHING, VESTIGE)
    retimed = moved & ~reweighted

    cases = {
        "untestable": ~testable,
        "added": reweighted & absent & grew,
        "dropped": reweighted & absent,
        "increased": reweighted & grew,
        "decreased": reweighted,
        "slower": retimed & (shift > 0),
        "faster": retimed,
    }
    return Verdicts(
        change=np.select(list(cases.values()), list(cases), "none"),
        changed=reweighted | retimed,
        statistic=np.where(retimed, records["delay_statistic"], records["statistic"]),
        p_value=np.where(retimed, records["delay_p_value"], records["p_value"]),
        q_value=np.where(retimed, delay_q, weight_q),
        hypotheses=among.count,
        further_q_value=q[len(p_values) :],
    )

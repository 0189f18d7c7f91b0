"""Fewer branches, without bias: by Fearnhead and Clifford's rule, a light one survives in proportion to its weight."""

import numpy as np

from ctnor_cli.runtime.jit import step
from ctnor_cli.trace.arrays import Column

BRANCH = np.dtype([("hypothesis", np.int32), ("state", np.int32), ("weight", float)])


@step
def thin(branches: Column, count: int, total: float, most: int, floor: float, luck: float) -> tuple[int, float]:
    """Keep at most `most`, with weights that add up to about 1. Returns how many, and the cut as such a weight."""
    count, luck = _resample(branches, count, 1 / total, floor, luck)
    if count <= most:
        return count, floor
    cut = 1 / most + floor * count
    for _ in range(5):  # Each round's cut is lower, and still leaves no more than `most`.
        heavy, light = 0, 0.0
        for number in range(count):
            heavy += branches[number]["weight"] >= cut
            light += branches[number]["weight"] * (branches[number]["weight"] < cut)
        cut = light / max(most - heavy, 1)
    return min(_resample(branches, count, 1.0, cut, luck)[0], most), cut


@step
def _resample(branches: Column, count: int, scale: float, cut: float, luck: float) -> tuple[int, float]:
    """Systematically, from one uniform number. Returns how many are kept, and another such number."""
    kept, start, per_weight = 0, luck, scale / cut
    for number in range(count):
        luck += min(branches[number]["weight"] * per_weight, 1.0)
        if luck >= 1:
            branches[kept] = branches[number]
            branches[kept]["weight"] = max(branches[kept]["weight"] * scale, cut)
            luck, kept = luck - 1, kept + 1
    return kept, start * 2**20 % 1

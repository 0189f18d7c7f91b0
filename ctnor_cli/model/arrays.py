"""The array types of the model, and its recurring operations."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]  # nanoseconds
Integers = NDArray[np.int64]
Indices = NDArray[np.int32]
Rows = NDArray[np.uint32]  # A compiled loop tests each signed index for being negative, which slows the solver.
Floats = NDArray[np.float64]
Compact = NDArray[np.float32]
Mask = NDArray[np.bool_]


def sum_by(label: np.ndarray, values: np.ndarray, labels: int = 0) -> Floats:
    """The sum of the values of each label. Unlike `np.bincount`, it gives floats for no values too."""
    return np.bincount(label, values, labels).astype(float, copy=False)


def ratio(above: np.ndarray, below: np.ndarray) -> Floats:
    """`above / below`, and 0 where there is nothing below."""
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 1e-200)


def labels_of(offsets: Integers) -> Integers:
    """For rows that are stored group after group, the group of each."""
    return np.arange(len(offsets) - 1).repeat(offsets[1:] - offsets[:-1])


def stable_order(labels: Integers) -> Integers:
    """The order that sorts non-negative labels. NumPy sorts those of 16 bits in linear time."""
    return np.argsort(labels.astype(np.uint16) if labels.max(initial=0) < 1 << 16 else labels, kind="stable")


def renumbered(labels: Integers) -> tuple[Integers, Integers]:
    """The distinct non-negative labels, ascending, and the place of each label among them."""
    if labels.max(initial=0) > 2 * len(labels):
        return np.unique(labels, return_inverse=True)
    present = np.bincount(labels) > 0
    return np.flatnonzero(present), (present.cumsum() - 1)[labels]

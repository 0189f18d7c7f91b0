"""The array types of the model, and its one recurring operation."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]  # nanoseconds
Integers = NDArray[np.int64]
Indices = NDArray[np.int32]
Floats = NDArray[np.float64]
Compact = NDArray[np.float32]
Mask = NDArray[np.bool_]


def sum_by(label: np.ndarray, values: np.ndarray, labels: int = 0) -> Floats:
    """The sum of the values of each label. Unlike `np.bincount`, it gives floats for no values too."""
    return np.bincount(label, values, labels).astype(float, copy=False)

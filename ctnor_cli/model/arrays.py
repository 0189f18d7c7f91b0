"""Names for the array types of the model."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]  # nanoseconds
Integers = NDArray[np.int64]
Indices = NDArray[np.int32]
Floats = NDArray[np.float64]
Compact = NDArray[np.float32]
Mask = NDArray[np.bool_]

"""What the table reader hands on: events as columns, and an account of every row."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

UNNAMED_HOST = "host"


@dataclass(frozen=True)
class EventTable:
    """One entry per event, in file order. Each of the `rows` is either an event or counted once in `skipped`."""

    time: NDArray[np.int64]  # nanoseconds since the epoch
    end: NDArray[np.int64]  # when the reply had passed; equal to `time` where that is unknown
    incoming: NDArray[np.bool_]
    reply: NDArray[np.bool_]
    mirrored: NDArray[np.bool_]  # also an event of the remote, in the other direction
    host: NDArray[np.int32]  # into `addresses`
    remote: NDArray[np.int32]  # into `addresses`
    service: NDArray[np.int32]  # into `services`
    addresses: tuple[str, ...]
    services: tuple[str, ...]
    rows: int = 0
    skipped: Counter[str] = field(default_factory=Counter)  # rows, by a reason that a user can read
    warnings: list[str] = field(default_factory=list)

"""What the table reader hands on: events as columns, and an account of every row."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.tables.account import Reason
from ctnor_cli.trace.faults import Fault
from ctnor_cli.trace.host import PUSH, REPLY, REQUEST

UNNAMED_HOST = "host"
ROLES = (REQUEST, REPLY, PUSH)


@dataclass(frozen=True)
class EventTable:
    """One entry per event, in file order. Each of the `rows` is either an event or counted once in `skipped`."""

    time: NDArray[np.int64]  # nanoseconds since the epoch
    end: NDArray[np.int64]  # when the reply had passed; equal to `time` where that is unknown
    incoming: NDArray[np.bool_]
    role: NDArray[np.uint8]  # into `ROLES`
    mirrored: NDArray[np.bool_]  # seen on the wire, and so also an event of the remote, in the other direction
    host: NDArray[np.int32]  # into `addresses`
    remote: NDArray[np.int32]  # into `addresses`
    service: NDArray[np.int32]  # into `services`
    endpoint: NDArray[np.int32]  # into `endpoints`
    outcome: NDArray[np.uint8]  # These three are as in a `Trace`.
    port: NDArray[np.uint16]
    opens: NDArray[np.bool_]
    addresses: tuple[str, ...]
    services: tuple[str, ...]
    endpoints: tuple[str, ...]  # as written; the first is ""
    rows: int = 0
    skipped: Counter[Reason] = field(default_factory=Counter)
    faults: tuple[Fault, ...] = ()
    warnings: list[str] = field(default_factory=list)

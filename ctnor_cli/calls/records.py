"""The rows in which connections and calls pass between the rules."""

from typing import Any

import numpy as np

from ctnor_cli.runtime.jit import step
from ctnor_cli.trace.outcomes import UNKNOWN
from ctnor_cli.trace.trace import OUTPUT, SERVED

CONNECTION = np.dtype(
    [
        ("first", "i8"),  # It owns the bursts `first:stop`.
        ("stop", "i8"),
        ("accepted", "i8"),  # when the SYN-ACK passed, or else its first burst
        ("flow", "i4"),
        ("asked", "i4"),  # the set of contents that the client sent
        ("told", "i4"),  # and the server
        ("messages", "i4"),  # bursts of payload
        ("frames", "i4"),  # those among them that look like HTTP/2
        ("unasked", "i4"),  # those from the server that follow its last one after a pause
        ("server", "i1"),  # which side it is
        ("opened", "?"),  # It begins with a SYN.
        ("multiplexed", "?"),  # It carries HTTP/2.
    ],
    align=True,
)
CALL = np.dtype(
    [
        ("time", "i8"),
        ("end", "i8"),
        ("setup", "u4"),
        ("flow", "i4"),
        ("connection", "i4"),
        ("row", "i4"),  # of the burst with which it begins
        ("asked", "u4"),  # bytes
        ("replied", "u4"),
        ("label", "u4"),
        ("bodies", "u2"),  # TLS records in the reply that may each end a body
        ("outcome", "u1"),
        ("seen", "u1"),
        ("opens", "?"),
        ("rejected", "?"),  # The server knows no such route.
    ],
    align=True,
)
# Until the end of the capture is weighed, the outcome of a call that has no reply and might still get one.
WAITING = 255


@step
def begin(call: Any, time: int, connection: int, row: int, label: int) -> None:
    call["time"], call["end"], call["connection"], call["row"], call["label"] = time, time, connection, row, label
    call["outcome"], call["seen"] = UNKNOWN, OUTPUT | SERVED

"""What is known to be wrong with a capture or a log."""

from typing import NamedTuple

LOSS, SKEW, CLOCK, ROWS = "loss", "skew", "clock", "rows"


class Fault(NamedTuple):
    """A stretch of time in which the capture, not the traffic, is wrong, and which could not be corrected."""

    kind: str
    start: int  # nanoseconds since the epoch
    stop: int
    size: float  # the share of packets (`LOSS`) or of log rows (`ROWS`) that is missing; else the seconds it is off by

"""A clock that was set back during the capture.

Files also run backwards where interfaces take turns or captures were joined. Only after a step do connections go
forward while the time goes back.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctnor_cli.calls.sequences import LARGEST_WINDOW
from ctnor_cli.calls.translation.sockets import Sockets
from ctnor_cli.capture.packets import ACK, RST, TCP, Packets
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.times import iso_text

SMALLEST_STEP = 100_000_000  # nanoseconds. NTP slews the clock by less than 128 ms (RFC 5905, 11.3).
WITNESSES = 1024  # packets on either side of a step that are asked
UNDONE = 0.1  # A jump forward that is within this share of a step undoes it.
MOST_TRIED = 100  # in one batch. More are the turns of interfaces.


class Step(NamedTuple):
    time: int  # at which it happened, by the clock that the capture began with
    size: int


class SteadyClock:
    """Keeps one file on the clock that it began with, plus `offset`."""

    def __init__(self, offset: int = 0) -> None:
        self.offset = offset
        self.steps: list[Step] = []
        self.first = self.last = 0  # the times of the first and the last packet, as stored

    @property
    def warnings(self) -> list[str]:
        if not self.steps:
            return []
        seconds, first = sum(step.size for step in self.steps) / NANOSECONDS, iso_text(self.steps[0].time)
        when = f"at {first}" if len(self.steps) == 1 else f"in {len(self.steps):,} steps from {first} on"
        return [
            f"the clock was set back by {seconds:,.2f} s {when}, so later packets were moved forward by that much; "
            "have the time service slew the clock instead of stepping it"
        ]

    def steadied(self, batches: Iterable[Packets]) -> Iterator[Packets]:
        tail = None
        for batch in batches:
            self.first, self.last = int(batch.time[0]) if tail is None else self.first, int(batch.time[-1])
            stored = batch.time if tail is None else np.concatenate([tail.time, batch.time])
            held, suspects = len(stored) - len(batch.time), np.flatnonzero(np.diff(stored) < -SMALLEST_STEP) + 1
            time = batch.time + self.offset if self.offset or len(suspects) else batch.time
            if 0 < len(suspects := suspects[suspects >= held]) <= MOST_TRIED:
                both = batch if tail is None else Packets.joined([tail, batch])
                for row in (row for row in suspects.tolist() if _is_step(both, row)):
                    size = int(stored[row - 1] - stored[row])
                    self.steps.append(Step(int(stored[row - 1]) + self.offset, size))
                    self.offset += size
                    time[row - held :] += size
            tail = batch.taken(np.arange(max(0, len(time) - WITNESSES), len(time)))
            yield replace(batch, time=time)


def _is_step(packets: Packets, row: int) -> bool:
    time = packets.time
    rows, size = np.arange(max(0, row - WITNESSES), min(row + WITNESSES, len(time))), time[row - 1] - time[row]
    # A few packets with a wrong time make two jumps, one in each direction.
    if (np.abs(np.diff(time[rows]) / size - 1) < UNDONE).any():
        return False
    rows = rows[(packets.protocol[rows] == TCP) & (packets.flags[rows] & (ACK | RST) == ACK)]
    path = Sockets.of(packets.taken(rows)).path
    earlier, later = rows < row, rows >= row
    _, last, first = np.intersect1d(path[earlier][::-1], path[later], return_indices=True)
    before, after = rows[earlier][::-1][last], rows[later][first]
    backwards = time[after] < time[before]
    progress = [packets.sequence[at] + packets.acknowledgment[at] for at in (before[backwards], after[backwards])]
    advance = (progress[1] - progress[0]).astype(np.int32)
    return bool(((advance > 0) & (advance < LARGEST_WINDOW)).sum() > (advance < 0).sum())

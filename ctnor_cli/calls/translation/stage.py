"""Undoing translation in a stream of batches."""

from collections.abc import Iterable, Iterator

import numpy as np

from ctnor_cli.calls.translation.halves import join_halves
from ctnor_cli.calls.translation.sidecars import inner_legs
from ctnor_cli.calls.translation.signs import FIRST_SAMPLE, LATER_SAMPLE, may_be_translated
from ctnor_cli.calls.translation.sockets import Sockets
from ctnor_cli.calls.translation.twins import FORWARDING_LAG, join_twins
from ctnor_cli.capture.packets import Packets
from ctnor_cli.trace.arrays import Mask

CONTEXT = 4096  # packets on either side of those that are handed on, in which their twins and answers may lie


class Translation:
    """Hands on each packet of one file once, between the parties that really took part."""

    def __init__(self) -> None:
        self.copies = 0  # packets that were left out
        self._found = False

    def undone(self, batches: Iterable[Packets]) -> Iterator[Packets]:
        held, done = None, 0  # The first `done` packets that are held have been handed on.
        for number, batch in enumerate(batches):
            if held is not None:
                batch = Packets.joined([held, batch])
            elif not may_be_translated(batch, LATER_SAMPLE if number else FIRST_SAMPLE):
                yield batch
                continue
            count = len(batch.time)
            stop = max(done, count - CONTEXT)
            real = self._real(batch, done, stop)
            if not self._found:
                yield batch
                continue
            if len(real.time):
                yield real
            start = max(0, stop - CONTEXT)
            held, done = batch.taken(np.arange(start, count)), stop - start
        if held is not None and len((real := self._real(held, done, len(held.time))).time):
            yield real

    def _real(self, packets: Packets, start: int, stop: int) -> Packets:
        """What remains of the rows from `start` to `stop`."""
        order = np.argsort(packets.time, kind="stable")
        seen = Sockets.of(packets.only(order))
        real, copies = join_twins(seen)
        if stop == len(seen):
            copies |= _not_yet_translated(seen, real)
        real, redirected = join_halves(real)
        copies |= inner_legs(real, redirected)
        self._found |= real is not seen or bool(copies.any())
        wanted = (order >= start) & (order < stop)
        self.copies += int(np.count_nonzero(wanted & copies))
        return real.packets.only(np.flatnonzero(wanted & ~copies))


def _not_yet_translated(seen: Sockets, real: Sockets) -> Mask:
    """A file's last packets to a virtual address, whose twins open the next file."""
    unchanged = real.destination == seen.destination
    last = unchanged & (seen.packets.time >= seen.packets.time[-1] - FORWARDING_LAG)
    last[last] = np.isin(seen.destination[last], seen.destination[~unchanged])
    return last

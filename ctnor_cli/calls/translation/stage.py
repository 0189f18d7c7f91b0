"""Undoing translation in a stream of batches."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ctnor_cli.calls.translation.halves import join_halves
from ctnor_cli.calls.translation.sidecars import inner_legs
from ctnor_cli.calls.translation.signs import FIRST_SAMPLE, LATER_SAMPLE, may_be_translated
from ctnor_cli.calls.translation.sockets import Sockets
from ctnor_cli.calls.translation.twins import FORWARDING_LAG, join_twins
from ctnor_cli.capture.packets import Packets
from ctnor_cli.runtime.threads import pipelined
from ctnor_cli.trace.arrays import Mask

CONTEXT = 4096  # packets on either side of those that are handed on, in which their twins and answers may lie


class _Window(NamedTuple):
    """The rows from `start` to `stop` are to be handed on, and the others are their context."""

    packets: Packets
    start: int
    stop: int


class _Undone(NamedTuple):
    packets: Packets
    copies: int
    translated: bool


class Translation:
    """Hands on each packet of one file once, between the parties that really took part."""

    def __init__(self) -> None:
        self.copies = 0  # packets that were left out

    def undone(self, batches: Iterable[Packets], *, threaded: bool) -> Iterator[Packets]:
        rest = iter(batches)
        for number, batch in enumerate(rest):
            if may_be_translated(batch, LATER_SAMPLE if number else FIRST_SAMPLE):
                windows = _windows(chain([batch], rest))
                if (first := _undo(next(windows))).translated:
                    for part in chain([first], pipelined(_undo, windows, threaded=threaded)):
                        self.copies += part.copies
                        if len(part.packets.time):
                            yield part.packets
                    return
            yield batch


def _windows(batches: Iterable[Packets]) -> Iterator[_Window]:
    held, done = None, 0  # The first `done` packets that are held have been handed on.
    for batch in batches:
        packets = batch if held is None else Packets.joined([held, batch])
        count = len(packets.time)
        stop = max(done, count - CONTEXT)
        yield _Window(packets, done, stop)
        start = max(0, stop - CONTEXT)
        held, done = packets.taken(np.arange(start, count)), stop - start
    if held is not None:
        yield _Window(held, done, len(held.time))


def _undo(window: _Window) -> _Undone:
    order = np.argsort(window.packets.time, kind="stable")
    seen = Sockets.of(window.packets.only(order))
    real, copies = join_twins(seen)
    if window.stop == len(seen):
        copies |= _not_yet_translated(seen, real)
    real, redirected = join_halves(real)
    copies |= inner_legs(real, redirected)
    wanted = (order >= window.start) & (order < window.stop)
    kept = real.packets.only(np.flatnonzero(wanted & ~copies))
    return _Undone(kept, int(np.count_nonzero(wanted & copies)), real is not seen or bool(copies.any()))


def _not_yet_translated(seen: Sockets, real: Sockets) -> Mask:
    """A file's last packets to a virtual address, whose twins open the next file."""
    unchanged = real.destination == seen.destination
    last = unchanged & (seen.packets.time >= seen.packets.time[-1] - FORWARDING_LAG)
    last[last] = np.isin(seen.destination[last], seen.destination[~unchanged])
    return last

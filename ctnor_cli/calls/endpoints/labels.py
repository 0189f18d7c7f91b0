"""Reducing each request to the few bytes that decide its endpoint, so that Python sees only the distinct ones."""

from collections.abc import Hashable, Sequence

import numpy as np

from ctnor_cli.calls.contents import H2_HEADERS, REQUEST
from ctnor_cli.calls.endpoints.blocks import SUMMARY, block_from, summarise
from ctnor_cli.calls.protocols.http1 import target_of
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import FNV_PRIME, u8
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column
from ctnor_cli.trace.paths import Patterns

_SPACE, _QUERY = b" ?"


class Labels:
    """Numbers the requests of one block of bursts. A label is the text of an HTTP/1 request, or an HTTP/2 `Block`."""

    def __init__(self, route: Sequence[str]) -> None:
        self._patterns = Patterns(route)
        self._numbers: dict[Hashable, int] = {None: 0}

    def read(self, data: Bytes, bursts: Column, places: Column) -> None:
        """Set the `label` of the requests among `bursts`. A row of `places` is a burst's captured part of `data`."""
        rows = np.flatnonzero((bursts["content"] == REQUEST) | (bursts["content"] == H2_HEADERS))
        if not len(rows):
            return
        places, framed = places[rows], bursts["content"][rows] == H2_HEADERS
        room = np.minimum(places[:, 1] - places[:, 0], bursts["size"][rows]).sum() + 2 * SUMMARY * len(rows)
        texts, offsets, digests = np.empty(room, np.uint8), np.zeros(len(rows) + 1, np.int64), np.empty(len(rows), int)
        places[:, 1] = np.minimum(places[:, 1], places[:, 0] + bursts["size"][rows])
        _reduce(data, places, framed, texts, offsets, digests)
        _, examples, which = np.unique(digests, return_index=True, return_inverse=True)
        numbers, text = [], texts[: offsets[-1]].tobytes()
        for start, stop, is_block in np.column_stack(
            [offsets[examples], offsets[examples + 1], framed[examples]]
        ).tolist():
            label = (
                block_from(text[start:stop]) if is_block else self._patterns.label(text[start:stop].decode("latin-1"))
            )
            numbers.append(self._numbers.setdefault(label, len(self._numbers)))
        bursts["label"][rows] = np.array(numbers)[which]

    def taken(self) -> list[Hashable]:
        """The labels so far, in the order of their numbers, which then start again."""
        labels, self._numbers = list(self._numbers), {None: 0}
        return labels


@step
def _copy_line(data: Bytes, at: int, end: int, texts: Bytes, used: int) -> int:
    """Add a request's method and path to `texts`, and give the new end of those."""
    target = target_of(data, at, end)
    while at < target or (u8(data, at, end) > _SPACE and u8(data, at, end) != _QUERY):
        texts[used], used, at = u8(data, at, end), used + 1, at + 1
    return used


@compiled
def _reduce(data: Bytes, places: Column, framed: Column, texts: Bytes, offsets: Column, digests: Column) -> None:
    for row in range(len(places)):
        at, end, start = places[row, 0], places[row, 1], offsets[row]
        stop = summarise(data, at, end, texts, start) if framed[row] else _copy_line(data, at, end, texts, start)
        digest = np.int64(1 + framed[row])
        for place in range(start, stop):
            digest = (digest ^ np.int64(texts[place])) * FNV_PRIME
        offsets[row + 1], digests[row] = stop, digest

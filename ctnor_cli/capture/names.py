"""Names for addresses, from the DNS answers and the name blocks of a capture."""

import ipaddress
import struct

import numpy as np

from ctnor_cli.capture.frames import Bytes, Table
from ctnor_cli.jit import compiled

MAX_NAMES = 100_000  # pairs of a name and an address, in one file
_SLOTS = 1 << 18  # a power of two, well above MAX_NAMES
_HEADER, _A, _AAAA = 12, 1, 28
_QUERIED, _LISTED = range(2)  # in order of preference: name blocks tend to hold the targets of aliases


@compiled
def _keep_news(data: Bytes, messages: Table, known: Table, room: int) -> tuple[int, int]:
    """Move to the front those DNS messages (RFC 1035, 4.1) that pair a question with an address for the first time.

    Each is cut to its whole answer records, whose number goes in its third column. `known` is a hash set of pairs
    with `room` for more. Gives the number of messages kept, and the room left, which is -1 once a pair found none.
    """
    kept = 0
    for row in range(len(messages)):
        start, end = messages[row, 0], messages[row, 1]
        at = start + _HEADER
        if at > end or data[start + 2] & 0xF8 != 0x80 or data[start + 3] & 15 or data[start + 5] != 1:
            continue  # not a good answer to one question
        question = 1
        while at < end and data[at]:
            question = (question ^ (np.int64(data[at]) | 0x20)) * 0x100000001B3  # FNV-1a; resolvers vary the case
            at += 1
        at += 5
        records, whole, new = 0, at, False
        while records < np.int64(data[start + 6]) << 8 | np.int64(data[start + 7]):
            while at < end and 0 < data[at] < 0xC0:
                at += 1 + np.int64(data[at])
            at += 12 if at < end and data[at] else 11
            if at > end:
                break
            kind = np.int64(data[at - 10]) << 8 | np.int64(data[at - 9])
            size = np.int64(data[at - 2]) << 8 | np.int64(data[at - 1])
            if at + size > end:
                break
            if (kind == _A and size == 4) or (kind == _AAAA and size == 16):
                pair = question
                for place in range(at, at + size):
                    pair = (pair ^ np.int64(data[place])) * 0x100000001B3
                slot = (pair ^ pair >> 32) & (len(known) - 1)
                while known[slot] and known[slot] != pair | 1:
                    slot = (slot + 1) & (len(known) - 1)
                if known[slot] == 0:
                    if room <= 0:
                        return kept, -1
                    known[slot], room, new = pair | 1, room - 1, True
            at += size
            records, whole = records + 1, at
        if new:
            messages[kept, 0], messages[kept, 1], messages[kept, 2] = start, whole, records
            kept += 1
    return kept, room


class Names:
    """The best name for each address: one that was asked for, then the shortest, then the first in the alphabet."""

    def __init__(self) -> None:
        self._best: dict[str, tuple[int, int, str]] = {}
        self._known = np.zeros(_SLOTS, np.int64)
        self._room = MAX_NAMES

    @property
    def overflowed(self) -> bool:
        return self._room < 0

    def chosen(self) -> dict[str, str]:
        return {address: best[-1] for address, best in sorted(self._best.items())}

    def add_listed(self, address: bytes, name: str) -> None:
        if len(self._best) < MAX_NAMES:
            self._add(address, name, _LISTED)
        else:
            self._room = -1

    def add_answers(self, data: Bytes, messages: Table) -> None:
        """Learn from the DNS messages `data[start:end]`, given as the first two of three columns."""
        if self.overflowed or not len(messages):
            return
        kept, self._room = _keep_news(data, messages, self._known, self._room)
        for start, end, records in messages[:kept].tolist():
            # The header is rewritten to promise only the records that were captured whole.
            self._add_answer(struct.pack(">6H", 0, 0x8000, 1, records, 0, 0) + data[start + _HEADER : end].tobytes())

    def _add_answer(self, message: bytes) -> None:
        import dpkt

        try:
            answer = dpkt.dns.DNS(message)
        except (dpkt.UnpackError, struct.error, IndexError, ValueError):
            return  # The packet itself is still handed on; it only names nothing.
        for record in answer.an:
            if (record.type, len(record.rdata)) in ((_A, 4), (_AAAA, 16)):
                self._add(record.rdata, answer.qd[0].name.lower(), _QUERIED)

    def _add(self, packed: bytes, name: str, rank: int) -> None:
        address = ipaddress.ip_address(packed)
        address = getattr(address, "ipv4_mapped", None) or address
        blocked = rank == _QUERIED and (address.is_unspecified or address.is_loopback)  # as filtering resolvers answer
        if (name := name.rstrip(".")[:255]) and not blocked:
            candidate = (rank, len(name), name)
            self._best[str(address)] = min(candidate, self._best.get(str(address), candidate))

"""Names for addresses, from the DNS answers and the name blocks of a capture."""

import ipaddress

import numpy as np

from ctnor_cli.capture.frames import Bytes, Table
from ctnor_cli.capture.octets import FNV_PRIME, u16
from ctnor_cli.runtime.jit import compiled

MAX_NAMES = 100_000  # pairs of a name and an address, in one file
_SLOTS = 1 << 18  # a power of two, well above MAX_NAMES
_HEADER, _A, _AAAA = 12, 1, 28
_QUERIED, _LISTED = range(2)  # in order of preference: name blocks tend to hold the targets of aliases


@compiled
def _new_pairs(data: Bytes, messages: Table, known: Table, pairs: Table) -> int:
    """Fill `pairs` with the addresses that DNS messages (RFC 1035, 4.1) give for a question for the first time.

    A row holds the start and end of the question's name, then of the address. `known` is a hash set of the pairs
    so far. Records that the snap length cut off are passed over. Gives the number of rows.
    """
    found = 0
    for row in range(len(messages)):
        start, end = messages[row, 0], messages[row, 1]
        at = start + _HEADER
        if at > end or data[start + 2] & 0xF8 != 0x80 or data[start + 3] & 15 or u16(data, start + 4, end) != 1:
            continue  # not a good answer to one question
        question = np.int64(1)
        while at < end and data[at]:
            question = (question ^ (np.int64(data[at]) | 0x20)) * FNV_PRIME  # Resolvers vary the case.
            at += 1
        name_end, at = at + 1, at + 5
        for _ in range(u16(data, start + 6, end)):
            while at < end and 0 < data[at] < 0xC0:
                at += 1 + np.int64(data[at])
            at += 12 if at < end and data[at] else 11  # the name's last label or pointer, and the fixed fields
            if at > end or at + u16(data, at - 2, end) > end:
                break
            kind, size = u16(data, at - 10, end), u16(data, at - 2, end)
            if (kind == _A and size == 4) or (kind == _AAAA and size == 16):
                pair = question
                for place in range(at, at + size):
                    pair = (pair ^ np.int64(data[place])) * FNV_PRIME
                slot = (pair ^ pair >> 32) & (len(known) - 1)
                while known[slot] and known[slot] != pair | 1:
                    slot = (slot + 1) & (len(known) - 1)
                if known[slot] == 0:
                    known[slot] = pair | 1
                    pairs[found, 0], pairs[found, 1] = start + _HEADER, name_end
                    pairs[found, 2], pairs[found, 3] = at, at + size
                    found += 1
                    if found == len(pairs):
                        return found
            at += size
    return found


def _question(labels: bytes) -> str:
    """The name as text, or nothing if it is malformed. dpkt's `DNS` would refuse a whole answer for one RRSIG."""
    import dpkt

    try:
        return dpkt.dns.unpack_name(labels, 0)[0].lower()
    except (dpkt.UnpackError, ValueError):
        return ""


class Names:
    """The best name for each address: one that was asked for, then the shortest, then the first in the alphabet."""

    def __init__(self) -> None:
        self._best: dict[str, tuple[int, int, str]] = {}
        self._known = np.zeros(_SLOTS, np.int64)
        self._pairs = np.empty((MAX_NAMES + 1, 4), np.int64)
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
        """Learn from the DNS messages `data[start:end]`, one to a row."""
        if self.overflowed or not len(messages):
            return
        found = _new_pairs(data, messages, self._known, self._pairs[: self._room + 1])
        for name, name_end, address, address_end in self._pairs[: min(found, self._room)].tolist():
            self._add(data[address:address_end].tobytes(), _question(data[name:name_end].tobytes()), _QUERIED)
        self._room -= found

    def _add(self, packed: bytes, name: str, rank: int) -> None:
        address = ipaddress.ip_address(packed)
        address = getattr(address, "ipv4_mapped", None) or address
        blocked = rank == _QUERIED and (address.is_unspecified or address.is_loopback)  # as filtering resolvers answer
        if (name := name.rstrip(".")[:255]) and not blocked:
            candidate = (rank, len(name), name)
            self._best[str(address)] = min(candidate, self._best.get(str(address), candidate))

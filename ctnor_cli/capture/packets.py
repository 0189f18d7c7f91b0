"""What the capture reader hands on: packets as columns, and an account of every frame."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

TCP, UDP, SCTP = 6, 17, 132
FIN, SYN, RST, PSH, ACK = 0x01, 0x02, 0x04, 0x08, 0x10
IPV4_MAPPED = 0xFFFF << 32
DNS_PORT = 53


@dataclass(frozen=True)
class Packets:
    """A batch of TCP, UDP and SCTP packets that have ports and a usable time, in file order.

    An address is two 64-bit halves of an IPv6 address. IPv4 is mapped into it (RFC 4291, 2.5.5.2): the high
    half is 0 and the low half is `IPV4_MAPPED | address`.
    """

    time: NDArray[np.int64]  # nanoseconds since the epoch
    source_high: NDArray[np.uint64]
    source_low: NDArray[np.uint64]
    destination_high: NDArray[np.uint64]
    destination_low: NDArray[np.uint64]
    source_port: NDArray[np.uint16]
    destination_port: NDArray[np.uint16]
    protocol: NDArray[np.uint8]
    flags: NDArray[np.uint8]  # TCP's; for SCTP, SYN marks INIT and SYN | ACK marks INIT ACK; 0 for UDP
    sequence: NDArray[np.uint32]  # TCP's; else a digest of the first bytes, to tell copies apart
    acknowledgment: NDArray[np.uint32]  # TCP's; for UDP, the first two bytes, which are the ID of a DNS message
    payload: NDArray[np.int32]  # bytes above the transport header, on the wire; for SCTP, 0 unless it carries DATA
    identification: NDArray[np.uint16]  # IPv4's; 0 for IPv6
    payload_start: NDArray[np.int32]  # where a TCP segment's payload begins in `data`
    captured: NDArray[np.int32]  # how much of that payload is there
    data: NDArray[np.uint8]  # shared by all rows, and perhaps by other batches

    @cached_property
    def columns(self) -> dict[str, Any]:
        return {column.name: getattr(self, column.name) for column in fields(self) if column.name != "data"}

    def only(self, rows: NDArray[Any]) -> "Packets":
        """These rows, with the same `data`."""
        return Packets(**{name: column.take(rows) for name, column in self.columns.items()}, data=self.data)

    def taken(self, rows: NDArray[Any]) -> "Packets":
        """These rows, with a copy of their part of `data`."""
        columns = dict(self.only(rows).columns)
        starts = columns["payload_start"]
        first, stop = starts.min(initial=len(self.data)), (starts + columns["captured"]).max(initial=0)
        columns["payload_start"] = starts - first
        return Packets(**columns, data=self.data[first:stop].copy())

    @staticmethod
    def joined(batches: Sequence["Packets"]) -> "Packets":
        columns = {name: np.concatenate([getattr(batch, name) for batch in batches]) for name in batches[0].columns}
        firsts = np.cumsum([0, *(len(batch.data) for batch in batches[:-1])], dtype=np.int32)
        columns["payload_start"] += np.repeat(firsts, [len(batch.time) for batch in batches])
        return Packets(**columns, data=np.concatenate([batch.data for batch in batches]))


@dataclass
class Tally:
    """Everything that the reader saw. Each frame is either handed on in `Packets` or counted once in `skipped`."""

    frames: int = 0
    ip_packets: int = 0
    tcp_packets: int = 0
    udp_packets: int = 0
    sctp_packets: int = 0
    first_time: int | None = None  # of the earliest frame, in nanoseconds
    last_time: int | None = None
    skipped: Counter[str] = field(default_factory=Counter)  # frames, by a reason that a user can read
    link_types: Counter[str] = field(default_factory=Counter)  # frames, by the link type's name
    names: dict[str, str] = field(default_factory=dict)  # address to name, from DNS answers and name blocks
    warnings: list[str] = field(default_factory=list)  # such as a file cut off mid-packet

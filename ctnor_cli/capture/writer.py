"""Writing a pcap file."""

import struct
from collections.abc import Iterable
from typing import BinaryIO

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.units import NANOSECONDS

_NANOSECOND_MAGIC, _SNAP_LENGTH = 0xA1B23C4D, 262_144
_RECORD = struct.Struct("<IIII")


def write_pcap(file: BinaryIO, frames: Iterable[tuple[int, bytes]], link_type: int = 1) -> None:
    """Write `frames`, each a time in nanoseconds since the epoch and the frame's bytes. Link type 1 is Ethernet."""
    file.write(struct.pack("<IHHIIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _SNAP_LENGTH, link_type))
    for time, frame in frames:
        seconds, fraction = divmod(int(time), NANOSECONDS)
        if not 0 <= seconds < 1 << 32:
            raise CtnorError(f"pcap holds times from 1970 to 2106, not {seconds} s since the epoch")
        kept = frame[:_SNAP_LENGTH]
        file.write(_RECORD.pack(seconds, fraction, len(kept), len(frame)) + kept)

"""A long capture made of copies of a short one, each shifted in time to follow the last."""

import math
import shutil
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ctnor_cli.capture.source import open_source
from ctnor_cli.errors import CtnorError

LITTLE_ENDIAN_PCAP = (b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1")  # Microseconds and nanoseconds.
FILE_HEADER, RECORD_HEADER, CAPTURED_LENGTH = 24, 16, 8


@dataclass(frozen=True)
class Original:
    """A pcap file's bytes, and for each record the four places that hold its whole seconds."""

    data: np.ndarray
    places: np.ndarray

    @property
    def packets(self) -> int:
        return len(self.places)

    @property
    def seconds(self) -> np.ndarray:
        return self.data[self.places].view("<u4").astype(np.int64)

    @property
    def shift(self) -> int:
        """Seconds from one copy to the next: the capture's length, rounded up to ten."""
        return 10 * math.ceil((np.ptp(self.seconds) + 1) / 10)

    def write_copies(self, file: BinaryIO, copies: int) -> None:
        data, seconds, shift = self.data.copy(), self.seconds, self.shift
        if seconds.max() + (copies - 1) * shift >= 2**32:
            raise CtnorError(f"{copies} copies, {shift} s apart, run past pcap's last year; give a denser capture")
        file.write(data[:FILE_HEADER].data)
        for copy in range(copies):
            data[self.places] = (seconds + copy * shift).astype("<u4").view(np.uint8)
            file.write(data[FILE_HEADER:].data)


def _as_pcap(path: Path) -> bytes:
    with open_source(path) as source:
        data = source.read()
    if data[:4] in LITTLE_ENDIAN_PCAP:
        return data
    if not shutil.which("editcap"):
        raise CtnorError(f"{path}: not a little-endian pcap file, and editcap is not installed to convert it")
    done = subprocess.run(["editcap", "-F", "nsecpcap", "-", "-"], input=data, capture_output=True)
    if done.returncode:
        raise CtnorError(f"{path}: {' '.join(done.stderr.decode(errors='replace').split())}")
    return done.stdout


def read_original(path: Path) -> Original:
    data, starts, at = _as_pcap(path), [], FILE_HEADER
    while at + RECORD_HEADER <= len(data):
        starts.append(at)
        at += RECORD_HEADER + struct.unpack_from("<I", data, at + CAPTURED_LENGTH)[0]
    if at != len(data) or not starts:
        raise CtnorError(f"{path}: the capture is cut off or has no packets")
    return Original(np.frombuffer(data, np.uint8), np.array(starts)[:, None] + np.arange(4))

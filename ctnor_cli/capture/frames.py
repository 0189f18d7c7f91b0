"""What pcap and pcapng share: a window on the input, and the table of the frames that lie in it."""

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError

MAX_RECORD = 2 << 20  # bytes of one packet; capture tools stop at 256 KiB
MAX_BLOCK = 16 << 20  # bytes of one pcapng block, as in libpcap
READ_SIZE = 4 << 20
MAX_ROWS = 1 << 16

# The columns of the frame table. START, END and WIRE_END are offsets into the window: of the frame's first byte,
# past its last captured byte, and past where it would end had it been captured whole.
TIME, START, END, WIRE_END, LINK = range(5)
NO_TIME, BAD_TIME = -1, -2
MAX_SECONDS = 2**63 // 10**9  # the year 2262, where 64 bits of nanoseconds run out

Bytes = NDArray[np.uint8]
Table = NDArray[np.int64]


class CutOff(Exception):
    """The input stops inside a record. The message completes "the file ..."."""


class Window:
    """The input from `data[at]` to `data[end]`, and a table for the frames found there. Each read gives new `data`."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.data: Bytes = np.empty(READ_SIZE, np.uint8)
        self.table: Table = np.empty((MAX_ROWS, 5), np.int64)
        self.at = self.end = 0
        self._dropped = 0

    def has(self, size: int) -> bool:
        """Whether `size` more bytes exist. Reads until they are in the window."""
        if self.end - self.at < size:
            rest = self.data[self.at : self.end]
            self.data = np.empty(max(size, READ_SIZE), np.uint8)
            self.data[: len(rest)] = rest
            self._dropped += self.at
            self.at, self.end = 0, len(rest) + self.source.readinto(self.data[len(rest) :])
        return self.end - self.at >= size

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or as many as exist."""
        self.has(size)
        return self.data[self.at : min(self.at + size, self.end)].tobytes()

    def need(self, size: int, what: str) -> None:
        if not self.has(size):
            raise CutOff(f"is cut off in the middle of {what}")

    def damaged(self, cause: str) -> CtnorError:
        if self.source.problem:
            cause += f", and {self.source.problem}"
        return CtnorError(f"{self.source.name}: cannot read past byte {self._dropped + self.at:,}: {cause}")

    def zeros(self) -> Exception:
        """What zeros in place of a record mean: a crash leaves them at the end of a file, and damage anywhere else."""
        error = self.damaged("zeros in place of a record")
        while self.has(1):
            if self.data[self.at : self.end].any():
                return error
            self.at = self.end
        return CutOff("is cut off and ends in zeros")

"""Limits on what a compressed file may expand to, so that time and memory stay in proportion to its size."""

from dataclasses import dataclass
from typing import NamedTuple

from ctnor_cli.errors import CtnorError


class Limit(NamedTuple):
    free: int  # what any file may hold
    per_byte: int  # and how much more for each byte that is stored

    def is_passed(self, amount: int, stored: int) -> bool:
        return amount > self.free + self.per_byte * stored


BYTES = Limit(1 << 30, 10_000)  # Whole packets of zeros, as a speed test sends them, shrink some thousand times.
TEXT = Limit(1 << 25, 500)
RECORDS = Limit(1_000_000, 2)  # Each real one has a time of its own, which takes a byte or more.


def size_text(size: int) -> str:
    return f"{size >> 30} GiB" if size >> 30 else f"{size >> 20} MiB"


@dataclass
class Expansion:
    """What has been read of one file so far, and what all its layers of compression gave for that."""

    name: str
    limit: Limit = BYTES
    stored: int = 0
    size: int = 0
    records: int = 0

    def add(self, size: int = 0, records: int = 0) -> None:
        self.size, self.records = self.size + size, self.records + records
        if self.limit.is_passed(self.size, self.stored):
            raise self._error(f"{size_text(self.limit.free)} plus {self.limit.per_byte:,} times its own size")
        if RECORDS.is_passed(self.records, self.stored):
            raise self._error(f"{RECORDS.free:,} frames, lines or blocks plus {RECORDS.per_byte} for each of its bytes")

    def _error(self, limit: str) -> CtnorError:
        return CtnorError(f"{self.name}: expands past the limit of {limit}; if that is right, decompress it first")

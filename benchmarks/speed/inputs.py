"""The benchmark's captures, each built when it is first needed."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchmarks.speed.copies import Original, read_original
from benchmarks.speed.shapes import SHAPES
from ctnor_cli.capture.writer import write_pcap
from ctnor_cli.runtime.atomic import replacing

SAMPLE = Path(__file__).resolve().parents[2] / "sample_traces" / "proxy.pcap.zst"
PACKETS_IN_AN_HOUR = 2_840_000  # Of a proxy with 150 browsers.
GROWTH = 4  # From a shape's small size to its large one.


@dataclass(frozen=True)
class Inputs:
    capture: Path
    folder: Path
    scale: float

    @cached_property
    def original(self) -> Original:
        return read_original(self.capture)

    @property
    def copies_in_hour(self) -> int:
        return max(1, round(self.scale * PACKETS_IN_AN_HOUR / self.original.packets))

    @cached_property
    def hour(self) -> Path:
        return self._copies("hour", self.copies_in_hour)

    @cached_property
    def ten_hours(self) -> Path:
        return self._copies("ten-hours", 10 * self.copies_in_hour)

    def _copies(self, name: str, copies: int) -> Path:
        path = self.folder / f"{name}.pcap"
        with replacing(path) as file:
            self.original.write_copies(file, copies)
        return path

    def shape(self, name: str) -> dict[int, Path]:
        """A shape's small and large capture, by size."""
        large = max(GROWTH, round(self.scale * SHAPES[name].full_size))
        paths = {size: self.folder / f"{name}-{size}.pcap" for size in (large // GROWTH, large)}
        for size, path in paths.items():
            with replacing(path) as file:
                write_pcap(file, SHAPES[name].frames(size))
        return paths

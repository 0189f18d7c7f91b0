"""The benchmark's captures, each built when it is first needed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from benchmarks.speed.copies import Original, read_original
from benchmarks.speed.shapes import SHAPES
from ctnor_cli.capture.writer import write_pcap
from ctnor_cli.runtime.atomic import replacing

SAMPLES = Path(__file__).resolve().parents[2] / "sample_traces"
PROXY = SAMPLES / "proxy.pcap.zst"
WIKI = {period: SAMPLES / f"wiki-{period}.pcap.zst" for period in ("before", "after")}
PACKETS_IN_AN_HOUR = 2_840_000  # Of a proxy with 150 browsers.
APPLICATION_COPIES = 10
GROWTH = 4  # From a shape's small size to its large one.


@dataclass(frozen=True)
class Inputs:
    folder: Path
    capture: Path = PROXY
    recording: Path | None = None
    scale: float = 1
    reuse: bool = False
    _built: set[Path] = field(default_factory=set)

    @cached_property
    def original(self) -> Original:
        return read_original(self.capture)

    @property
    def copies_in_hour(self) -> int:
        return max(1, round(self.scale * PACKETS_IN_AN_HOUR / self.original.packets))

    @property
    def hour(self) -> Path:
        return self._build("hour", lambda file: self.original.write_copies(file, self.copies_in_hour))

    @property
    def ten_hours(self) -> Path:
        return self._build("ten-hours", lambda file: self.original.write_copies(file, 10 * self.copies_in_hour))

    def application(self, period: str) -> Path:
        """The recording's `before` or `after`, many times over."""
        name = self.recording.resolve().name if self.recording else "sample"
        source = self.recording / f"{period}.pcap.zst" if self.recording else WIKI[period]
        copies = max(1, round(self.scale * APPLICATION_COPIES))
        return self._build(f"{name}-{period}-x{copies}", lambda file: read_original(source).write_copies(file, copies))

    def shape(self, name: str, *, small: bool = False) -> Path:
        large = max(GROWTH, round(self.scale * SHAPES[name].full_size))
        size = large // GROWTH if small else large
        return self._build(f"{name}-{size}", lambda file: write_pcap(file, SHAPES[name].frames(size)))

    def _build(self, name: str, write: Callable[[BinaryIO], None]) -> Path:
        path = self.folder / f"{name}.pcap"
        if path not in self._built and not (self.reuse and path.exists()):
            with replacing(path) as file:
                write(file)
            self._built.add(path)
        return path

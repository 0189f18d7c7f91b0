"""The files of a finished recording."""

import csv
import json
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import zstandard

from benchmarks.lab.needs import LabError
from benchmarks.lab.tap import Tap


def prepare(out: Path) -> None:
    """Fail now rather than after minutes of recording."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise LabError(f"{out}: cannot write: {error.strerror}") from None


def save_capture(out: Path, tap: Tap, level: int) -> None:
    with open(tap.path, "rb") as plain, open(out / f"{tap.path.name}.zst", "wb") as packed:
        zstandard.ZstdCompressor(level, write_checksum=True).copy_stream(plain, packed, size=tap.path.stat().st_size)


def save_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    opener: Any = zstandard.open if path.suffix == ".zst" else open
    with opener(path, "wt", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def save_facts(out: Path, facts: dict[str, Any]) -> None:
    (out / "recording.json").write_text(json.dumps(facts, indent=1) + "\n")


def summary(captures: Mapping[str, Mapping[str, float]]) -> str:
    return "\n".join(
        f"{period}: {facts['requests']} requests ({facts['failed_requests']} failed) "
        f"in {facts['stop'] - facts['start']:.0f} s, {facts['packets']} packets ({facts['dropped_packets']} dropped)"
        for period, facts in captures.items()
    )

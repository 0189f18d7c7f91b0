"""Timing one command as a whole process."""

import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

STOPWATCH = Path(__file__).with_name("stopwatch.py")
ENOUGH_SECONDS = 30  # A command that has run this long in all is not repeated.


class Failed(Exception):
    """The command gave no result, so it has no time."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    megabytes: float  # The peak of the command's largest process.
    lines: int
    stderr: str

    @property
    def stages(self) -> dict[str, float]:
        """Seconds per stage, as `ctnor -v` logs them."""
        total: dict[str, float] = defaultdict(float)
        for name, seconds in re.findall(r"^ctnor: stage (.+): ([\d.]+) s$", self.stderr, re.MULTILINE):
            total[name] += float(seconds)
        return dict(total)


def time_once(command: Sequence[object], limit: float, environment: Mapping[str, str] | None = None) -> Timing:
    with tempfile.NamedTemporaryFile() as output:
        done = subprocess.run(
            [sys.executable, "-I", "-S", STOPWATCH, str(limit), output.name, *map(str, command)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env={**os.environ, **(environment or {})},
        )
        lines = sum(1 for _ in output)
    last_words = done.stderr.strip().rpartition("\n")[2]
    if done.returncode:
        raise Failed(last_words)
    status, seconds, cpu_seconds, peak = map(float, done.stdout.split())
    if status and seconds >= limit:
        raise Failed(f"stopped after {limit:g} s, at {peak / 1e6:.0f} MB")
    if status:
        raise Failed(f"exit {status:.0f} after {seconds:.1f} s: {last_words}")
    return Timing(seconds, cpu_seconds, peak / 1e6, lines, done.stderr)


def time_best(command: Sequence[object], limit: float, repeats: int) -> Timing:
    """The quickest of up to `repeats` runs: other work on the machine only ever adds time."""
    runs: list[Timing] = []
    while len(runs) < repeats and sum(run.seconds for run in runs) < ENOUGH_SECONDS:
        runs.append(time_once(command, limit))
    return min(runs, key=lambda run: run.seconds)

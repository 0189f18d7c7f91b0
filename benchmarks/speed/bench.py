"""One run of the benchmark: times each command once for all cases, and prints the timings as they come."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from benchmarks.speed.inputs import WIKI, Inputs
from benchmarks.speed.measure import Failed, Timing, time_best, time_once

CTNOR = (sys.executable, "-m", "ctnor_cli")
LABEL_WIDTH = 88
HEADER = f"{'Command':<{LABEL_WIDTH}}{'Wall s':>9}{'CPU s':>9}{'Peak MB':>9}{'Lines out':>11}"


class MissingPeer(Exception):
    """A program to compare with is not installed."""


class Bench:
    def __init__(self, inputs: Inputs, repeats: int, limit: float) -> None:
        self.inputs, self._repeats, self._limit = inputs, repeats, limit
        self._results: dict[str, Timing | Failed] = {}
        self._warm: set[tuple[object, ...]] = set()

    def ctnor(self, *arguments: str | Path) -> Timing:
        self._warm_up(arguments)
        return self.time(_label("ctnor", *arguments), [*CTNOR, *arguments, "-v", "--format", "csv"])

    def cold_ctnor(self, *arguments: str | Path) -> Timing:
        """With an empty folder for compiled code."""
        command, label = [*CTNOR, *arguments, "--format", "csv"], _label("ctnor", *arguments, "(first run)")
        with tempfile.TemporaryDirectory() as empty:
            return self._once(label, lambda: time_once(command, self._limit, {"NUMBA_CACHE_DIR": empty}))

    def tshark(self, capture: Path) -> Timing:
        command = "tshark", "-n", "-q", "-z", "conv,tcp", "-r", capture
        return self.time(_label(*command), command)

    def _warm_up(self, arguments: Sequence[str | Path]) -> None:
        """Run the same command on the sample, so that no timed run has to compile."""
        samples = iter(WIKI.values())
        command = *CTNOR, *(next(samples) if isinstance(word, Path) else word for word in arguments)
        if command not in self._warm:
            self._warm.add(command)
            with suppress(Failed):  # The timed run will report it.
                time_once(command, self._limit)

    def time(self, label: str, command: Sequence[object]) -> Timing:
        if not shutil.which(str(command[0])):
            raise MissingPeer(f"{command[0]} is not installed")
        return self._once(label, lambda: time_best(command, self._limit, self._repeats))

    def _once(self, label: str, measure: Callable[[], Timing]) -> Timing:
        if label not in self._results:
            try:
                self._results[label] = measure()
            except Failed as failure:
                self._results[label] = failure
            print(f"{label:<{LABEL_WIDTH}}{_describe(self._results[label])}", flush=True)
        if isinstance(result := self._results[label], Failed):
            raise result
        return result


def _label(*words: str | Path) -> str:
    return " ".join(word.name if isinstance(word, Path) else word for word in words)


def _describe(result: Timing | Failed) -> str:
    if isinstance(result, Failed):
        return f" failed: {result}"
    figures = f"{result.seconds:9.2f}{result.cpu_seconds:9.2f}{result.megabytes:9.0f}{result.lines:11,}"
    stages = ", ".join(f"{name} {seconds:.2f}" for name, seconds in result.stages.items())
    return f"{figures}\n    stages: {stages}" if stages else figures

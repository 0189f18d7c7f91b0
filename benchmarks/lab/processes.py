"""The commands that the lab runs, and the servers that it keeps running."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from benchmarks.lab.needs import LabError

ROOT = Path(__file__).resolve().parents[2]
SECONDS_TO_STOP = 8


def run(*command: object) -> str:
    """Run a command to its end and return what it printed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, cwd="/")
    if done.returncode:
        raise LabError(f"{' '.join(words)}: {done.stderr.strip() or f'exit status {done.returncode}'}")
    return done.stdout


class Process:
    """A command in the background, with its output in `log`."""

    def __init__(self, name: str, command: list[object], log: Path) -> None:
        self.name, self.log = name, log
        with open(log, "wb") as file:
            # Its own session keeps Ctrl-C from it, so that the lab stops clients before their servers.
            self._child = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                cwd=log.parent,
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                start_new_session=True,
            )
        # Where Linux schedules by session, `nice` counts only within one; see "autogroup" in sched(7).
        with suppress(OSError):
            Path(f"/proc/{self._child.pid}/autogroup").write_text(str(os.nice(0)))

    @property
    def status(self) -> int | None:
        return self._child.poll()

    @property
    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def failure(self) -> LabError:
        last_lines = "\n".join(self.output.splitlines()[-8:])
        return LabError(f"{self.name} ended with status {self.status}:\n{last_lines}")

    def stop(self) -> None:
        self._child.terminate()
        try:
            self._child.wait(SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()

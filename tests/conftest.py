import csv
import io
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.events import Wire, loaded, written

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@dataclass
class Run:
    status: int
    stdout: str
    stderr: str

    @property
    def rows(self):
        assert self.status in (0, 1), self.stderr
        return list(csv.DictReader(io.StringIO(self.stdout)))


@pytest.fixture
def ctnor(capfd):
    """Runs a command line in this process, which is quick. Stdout is not a terminal."""
    from ctnor_cli.cli.main import run
    from ctnor_cli.errors import log

    def invoke(*arguments):
        capfd.readouterr()
        try:
            status = run([str(argument) for argument in arguments])
        finally:
            log.handlers, log.propagate = [], True
            log.setLevel(0)
        return Run(status, *capfd.readouterr())

    return invoke


@pytest.fixture(scope="session")
def ctnor_process():
    """Runs a command line as its own process, for pipes, signals and imports."""

    def invoke(*arguments, stdin=b"", **keywords):
        command = [sys.executable, "-m", "ctnor_cli", *map(str, arguments)]
        done = subprocess.run(command, input=stdin, capture_output=True, **keywords)
        return Run(done.returncode, done.stdout.decode(), done.stderr.decode())

    return invoke


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent.parent / "sample_traces"


@pytest.fixture
def wire():
    return Wire()


@pytest.fixture
def read(tmp_path):
    """The trace of a wire, or of frames, by way of a pcap file."""
    return lambda frames, **options: loaded(written(tmp_path / "trace.pcap", frames), **options)

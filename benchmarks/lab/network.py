"""Sealed hosts: network namespaces on one bridge, with no route to anywhere else."""

import json
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from benchmarks.lab.needs import LabError
from benchmarks.lab.processes import Process, run

SWITCH, BRIDGE = "switch", "br0"
SECONDS_TO_START = 90


class Lab:
    """Makes hosts and starts processes on them. `open_lab` takes all of it down again."""

    def __init__(self, work: Path, cleanup: ExitStack) -> None:
        self.work = work
        self.name = f"ctnor{os.getpid()}"
        self._cleanup = cleanup
        self._running: list[Process] = []
        self._started = 0

    def namespace(self, host: str) -> str:
        return f"{self.name}-{host}"

    def add_unplugged_host(self, host: str) -> None:
        run("ip", "netns", "add", self.namespace(host))
        self._cleanup.callback(_remove_namespace, self.namespace(host))
        self.run(host, "sysctl", "-qew", "net.ipv6.conf.default.disable_ipv6=1")
        self.run(host, "ip", "link", "set", "lo", "up")

    def add_host(self, host: str, *addresses: str) -> None:
        """A host whose eth0 is on the bridge."""
        self.add_unplugged_host(host)
        port, far_end = f"p-{host}", ("name", "eth0", "netns", self.namespace(host))
        self.run(SWITCH, "ip", "link", "add", port, "type", "veth", "peer", *far_end)
        self.run(SWITCH, "ip", "link", "set", port, "master", BRIDGE, "up")
        for address in addresses:
            self.run(host, "ip", "address", "add", f"{address}/16", "dev", "eth0")
        self.run(host, "ip", "link", "set", "eth0", "up")

    def run(self, host: str, *command: object) -> str:
        return run("ip", "netns", "exec", self.namespace(host), *command)

    def start(self, host: str, *command: object, name: str | None = None) -> Process:
        self._started += 1
        process = Process(
            f"{name or command[0]} on {host}",
            ["ip", "netns", "exec", self.namespace(host), *command],
            self.work / f"process-{self._started}.log",
        )
        self._cleanup.callback(process.stop)
        self._running.append(process)
        return process

    def act(self, host: str, function: Callable[..., Coroutine[Any, Any, None]], *arguments: object) -> Process:
        """Start a coroutine function on a host. Its arguments travel as JSON."""
        call = self.namespace(host), function.__module__, function.__name__, json.dumps(arguments, default=str)
        return self.start(host, sys.executable, "-m", "benchmarks.lab.actor", *call, name=function.__name__)

    def stop(self, process: Process) -> None:
        self._running.remove(process)
        process.stop()

    def finish(self, process: Process) -> str:
        """Wait for a process to end well, and return what it printed."""
        self._running.remove(process)
        while process.status is None:
            self._pause()
        if process.status:
            raise process.failure()
        return process.output

    def wait_until(self, ready: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + SECONDS_TO_START
        while not ready():
            if time.monotonic() > deadline:
                raise LabError(f"gave up waiting for {what} after {SECONDS_TO_START} s")
            self._pause()

    def wait_for_port(self, host: str, port: int) -> None:
        self.wait_until(lambda: self.run(host, "ss", "-Hlntu", "sport", "=", f":{port}"), f"port {port} on {host}")

    def _pause(self) -> None:
        """A recording in which a server died would not match its truth, so every wait looks out for that."""
        for process in self._running:
            if process.status is not None:
                raise process.failure()
        time.sleep(0.1)


def _remove_namespace(namespace: str) -> None:
    # A server's workers can outlive it, and would keep the namespace alive.
    for pid in run("ip", "netns", "pids", namespace).split():
        with suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)
    run("ip", "netns", "delete", namespace)


@contextmanager
def open_lab() -> Iterator[Lab]:
    """A lab with only its switch. Its processes, namespaces and work folder go when the block ends in any way."""
    with ExitStack() as cleanup:
        work = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ctnor-lab-")))
        work.chmod(0o711)  # Servers that drop root must reach their own folders in it.
        lab = Lab(work, cleanup)
        lab.add_unplugged_host(SWITCH)
        lab.run(SWITCH, "ip", "link", "add", BRIDGE, "type", "bridge")
        lab.run(SWITCH, "ip", "link", "set", BRIDGE, "up")
        yield lab

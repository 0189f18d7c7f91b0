"""Capturing with tcpdump while a load runs."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dpkt

from benchmarks.lab.network import Lab

HEADERS_ONLY = 96  # Bytes.
BUFFER_KIB = 65536
SECONDS_TO_DRAIN = 2.5  # Some calls follow their reply, and the kernel hands packets to tcpdump up to a second late.


@dataclass
class Tap:
    """What one capture covered. All but `path` and `start` are known once it has stopped."""

    path: Path
    start: float
    stop: float = 0
    packets: int = 0
    dropped_packets: int = 0
    cpu_busy: float = 0

    def facts(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name != "path"}


def _cpu_ticks() -> tuple[int, int]:
    """The whole machine's idle and total time so far; see proc_stat(5)."""
    ticks = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[3] + ticks[4], sum(ticks)


@contextmanager
def tapping(lab: Lab, host: str, interface: str, name: str, snap_length: int = HEADERS_ONLY) -> Iterator[Tap]:
    path = lab.work / f"{name}.pcap"
    options = "-n", "-Z", "root", "-B", BUFFER_KIB, "-s", snap_length
    tcpdump = lab.start(host, "tcpdump", *options, "-i", interface, "-w", path)
    lab.wait_until(lambda: "listening on" in tcpdump.output, "tcpdump")
    tap, (idle_before, total_before) = Tap(path, time.time()), _cpu_ticks()
    yield tap
    idle, total = _cpu_ticks()
    tap.cpu_busy = round(1 - (idle - idle_before) / max(total - total_before, 1), 2)
    time.sleep(SECONDS_TO_DRAIN)
    lab.stop(tcpdump)
    if tcpdump.status:
        raise tcpdump.failure()
    tap.dropped_packets = int(re.findall(r"(\d+) packets? dropped by kernel", tcpdump.output)[-1])
    with open(path, "rb") as file:
        times = [float(stamp) for stamp, _ in dpkt.pcap.Reader(file)]
    # What tcpdump had not been handed when it stopped is lost, so the truth must end where the file does.
    tap.packets, tap.stop = len(times), max(times, default=tap.start)

"""What is measured, and the figures that ctnor must and aims to reach."""

import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.speed.bench import CTNOR, Bench
from benchmarks.speed.inputs import GROWTH, SAMPLE
from benchmarks.speed.measure import Timing
from benchmarks.speed.shapes import SHAPES


@dataclass(frozen=True)
class Figure:
    case: str
    title: str
    unit: str
    measure: Callable[[Bench], float]
    must: float | None = None
    aim: float | None = None
    higher_is_better: bool = False

    def reaches(self, value: float, target: float) -> bool:
        return value >= target if self.higher_is_better else value <= target


def _help(bench: Bench) -> float:
    return bench.time("ctnor --help", [*CTNOR, "--help"]).seconds


def _sample(bench: Bench) -> float:
    return bench.ctnor("deps", SAMPLE).seconds


def _compiling(bench: Bench) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return bench.cold_ctnor(empty).seconds - _sample(bench)


def _hour(bench: Bench) -> Timing:
    return bench.ctnor("deps", bench.inputs.hour)


def _ten_hours(bench: Bench) -> Timing:
    return bench.ctnor("deps", bench.inputs.ten_hours)


def _against_tshark(bench: Bench) -> float:
    ours, command = _hour(bench), ["tshark", "-n", "-q", "-z", "conv,tcp", "-r", bench.inputs.hour]
    return bench.time("tshark -n -q -z conv,tcp -r hour.pcap", command).seconds / ours.seconds


def _against_bound(bench: Bench) -> float:
    return _hour(bench).seconds / bench.ctnor("bound", bench.inputs.hour).seconds


def _against_hour(bench: Bench) -> float:
    return _ten_hours(bench).seconds / _hour(bench).seconds


def _against_dpkt(bench: Bench) -> float:
    """Per packet: dpkt takes only the hour, which has a tenth of the packets."""
    ours = bench.ctnor("info", bench.inputs.ten_hours)
    command = [sys.executable, Path(__file__).with_name("dpkt_peer.py"), bench.inputs.hour]
    return 10 * bench.time("dpkt, every packet of hour.pcap", command).seconds / ours.seconds


def _against_tcpdump(bench: Bench) -> float:
    ours = bench.ctnor("info", bench.inputs.ten_hours)
    command = ["tcpdump", "-r", bench.inputs.ten_hours, "-w", os.devnull, "tcp or udp"]
    return ours.seconds / bench.time("tcpdump -r ten-hours.pcap -w /dev/null", command).seconds


def _growth(name: str) -> list[Figure]:
    """Start-up is in both timings, so a cost in proportion to the size gives a little less than the sizes' ratio."""

    @cache
    def captures(bench: Bench) -> list[Path]:
        return list(bench.inputs.shape(name).values())

    def ratio(bench: Bench, field: str) -> float:
        small, large = (getattr(bench.ctnor("deps", path), field) for path in captures(bench))
        return large / small

    title = f"{SHAPES[name].title}, {GROWTH}x the {SHAPES[name].unit}"
    return [
        Figure(name, f"{title}: time", "x", lambda bench: ratio(bench, "seconds"), aim=GROWTH),
        Figure(name, f"{title}: memory", "x", lambda bench: ratio(bench, "megabytes"), aim=GROWTH),
    ]


FIGURES = [
    Figure("start", "--help", " s", _help, must=0.2),
    Figure("start", "deps on the sample proxy, warm", " s", _sample, must=1.5),
    Figure("compile", "Compiling, on the first run", " s", _compiling),
    Figure("tshark", "deps on the hour: times faster than tshark", "x", _against_tshark, 5, 10, True),
    Figure("bound", "deps on the hour: time against bound's", "x", _against_bound, 2, 1.2),
    Figure("read", "info on ten hours: times faster than dpkt, per packet", "x", _against_dpkt, 50, None, True),
    Figure("read", "info on ten hours: time against tcpdump's", "x", _against_tcpdump, aim=1),
    Figure("long", "deps on ten hours: time against the hour's", "x", _against_hour, 12),
    Figure("long", "deps on ten hours: peak memory", " MB", lambda bench: _ten_hours(bench).megabytes, 2000, 500),
    *(figure for name in SHAPES for figure in _growth(name)),
]
CASES = list(dict.fromkeys(figure.case for figure in FIGURES))

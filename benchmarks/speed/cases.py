"""What is measured, and the figures that ctnor must and aims to reach."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.speed.bench import CTNOR, Bench
from benchmarks.speed.inputs import GROWTH, PROXY, WIKI, Inputs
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


def _hour(bench: Bench) -> Timing:
    return bench.ctnor("deps", bench.inputs.hour)


def _ten_hours(bench: Bench) -> Timing:
    return bench.ctnor("deps", bench.inputs.ten_hours)


def _against_tshark(bench: Bench, *arguments: str | Path) -> float:
    """tshark reads each of the captures that ctnor is given."""
    ours = bench.ctnor(*arguments)
    return sum(bench.tshark(word).seconds for word in arguments if isinstance(word, Path)) / ours.seconds


def _deps_against_tshark(case: str, title: str, capture: Callable[[Inputs], Path], must: float, aim: float) -> Figure:
    def measure(bench: Bench) -> float:
        return _against_tshark(bench, "deps", capture(bench.inputs))

    return Figure(case, f"deps on {title}: times faster than tshark", "x", measure, must, aim, higher_is_better=True)


def _changepoint(bench: Bench) -> float:
    before, after = map(bench.inputs.application, ("before", "after"))
    return _against_tshark(bench, "changepoint", "--before", before, "--after", after)


def _against_services(case: str, *command: str) -> Figure:
    def measure(bench: Bench) -> float:
        capture = bench.inputs.application("before")
        return bench.ctnor(*command, capture).seconds / bench.ctnor("deps", "--by", "service", capture).seconds

    return Figure(case, f"{' '.join(command)} on the application: time against --by service", "x", measure, must=2)


def _memory_of_many_hosts(bench: Bench) -> float:
    return bench.ctnor("deps", bench.inputs.shape("hosts")).megabytes


def _first_run(bench: Bench) -> float:
    return bench.cold_ctnor("deps", WIKI["before"]).seconds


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

    def ratio(field: str, bench: Bench) -> float:
        small, large = (bench.ctnor("deps", bench.inputs.shape(name, small=small)) for small in (True, False))
        return getattr(large, field) / getattr(small, field)

    title = f"{SHAPES[name].title}, {GROWTH}x the {SHAPES[name].unit}"
    return [
        Figure(f"{name}-growth", f"{title}: time", "x", partial(ratio, "seconds"), aim=GROWTH),
        Figure(f"{name}-growth", f"{title}: memory", "x", partial(ratio, "megabytes"), aim=GROWTH),
    ]


FIGURES = [
    Figure("start", "--help", " s", _help, must=0.2),
    Figure("start", "deps on the sample proxy, warm", " s", lambda bench: bench.ctnor("deps", PROXY).seconds, must=1.5),
    Figure("compile", "deps on the sample wiki, on the first run", " s", _first_run, aim=5),
    _deps_against_tshark("hour", "the hour", lambda inputs: inputs.hour, 8, 20),
    _deps_against_tshark("application", "the application", lambda inputs: inputs.application("before"), 8, 15),
    Figure("changepoint", "changepoint on the application: times faster than tshark", "x", _changepoint, 3, 8, True),
    _against_services("endpoints", "deps", "--by", "endpoint"),
    _against_services("traces", "traces"),
    _deps_against_tshark("hosts", "many hosts", lambda inputs: inputs.shape("hosts"), 3, 10),
    Figure("hosts", "deps on many hosts: peak memory", " MB", _memory_of_many_hosts, must=500),
    _deps_against_tshark("busy", "10,000 requests a second", lambda inputs: inputs.shape("busy"), 3, 10),
    Figure("bound", "deps on the hour: time against bound's", "x", _against_bound, 2, 1.2),
    Figure("read", "info on ten hours: times faster than dpkt, per packet", "x", _against_dpkt, 50, None, True),
    Figure("read", "info on ten hours: time against tcpdump's", "x", _against_tcpdump, aim=1),
    Figure("long", "deps on ten hours: time against the hour's", "x", _against_hour, 12),
    Figure("long", "deps on ten hours: peak memory", " MB", lambda bench: _ten_hours(bench).megabytes, 2000, 500),
    *(figure for name in SHAPES for figure in _growth(name)),
]
CASES = list(dict.fromkeys(figure.case for figure in FIGURES))

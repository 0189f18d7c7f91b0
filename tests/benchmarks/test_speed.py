import io
import shutil
import sys
from collections import Counter

import dpkt
import pytest

from benchmarks.speed.bench import Bench
from benchmarks.speed.cases import Figure
from benchmarks.speed.copies import read_original
from benchmarks.speed.inputs import SAMPLE, Inputs
from benchmarks.speed.measure import Failed, time_once
from benchmarks.speed.shapes import SHAPES
from benchmarks.speed.verdicts import judge, table
from ctnor_cli.errors import CtnorError

PACKETS = [(1000.25, b"a" * 60), (1200.5, b"b" * 61), (1481.75, b"c" * 99)]


def capture(path, writer=dpkt.pcap.Writer):
    with open(path, "wb") as file:
        out = writer(file)
        for time, frame in PACKETS:
            out.writepkt(frame, time)
    return path


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_copies_follow_each_other(tmp_path, writer):
    if writer is dpkt.pcapng.Writer and not shutil.which("editcap"):
        pytest.skip("needs editcap")
    file = io.BytesIO()
    read_original(capture(tmp_path / "short", writer)).write_copies(file, 3)
    expected = [(time + shift, frame) for shift in (0, 490, 980) for time, frame in PACKETS]
    assert list(dpkt.pcap.Reader(io.BytesIO(file.getvalue()))) == expected


def test_a_cut_capture_is_refused(tmp_path):
    path = capture(tmp_path / "cut.pcap")
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(CtnorError, match="cut off"):
        read_original(path)


def opened(shape, size):
    packets = (dpkt.ethernet.Ethernet(frame).data for _, frame in SHAPES[shape].frames(size))
    return [ip for ip in packets if ip.data.flags == dpkt.tcp.TH_SYN]


def test_shapes_have_the_size_asked_for():
    assert len({ip.src for ip in opened("clients", 70) if ip.data.dport != 80}) == 70
    assert len({ip.dst for ip in opened("hosts", 2) if ip.data.dport != 80}) == 2
    ports = Counter(ip.data.dport for ip in opened("scan", 300))
    assert set(ports) >= set(range(1, 301)) and ports[80] > 1


def test_a_timing_has_the_commands_own_memory_lines_and_stages():
    held_by_the_parent = b"x" * 300_000_000
    stages = "ctnor: stage read: 0.25 s\nctnor: stage fit: 1.5 s\nctnor: stage read: 0.5 s"
    program = f"import sys; held = b'x' * 100_000_000; print('a\\nb'); print({stages!r}, file=sys.stderr)"
    timing = time_once([sys.executable, "-c", program], 60)
    assert 100 < timing.megabytes < len(held_by_the_parent) / 2e6
    assert (timing.lines, timing.stages) == (2, {"read": 0.75, "fit": 1.5})


@pytest.mark.parametrize(
    ("program", "limit", "words"),
    [("raise SystemExit('too big')", 60, "exit 1 .* too big"), ("import time; time.sleep(60)", 0.1, "stopped after")],
)
def test_a_command_that_fails_has_no_time(program, limit, words):
    with pytest.raises(Failed, match=words):
        time_once([sys.executable, "-c", program], limit)


@pytest.mark.parametrize(
    ("measure", "higher_is_better", "words", "holds"),
    [
        (lambda _: 4, True, "MUST MISSED", False),
        (lambda _: 6, True, "must met", True),
        (lambda _: 11, True, "aim met", True),
        (lambda _: 6, False, "MUST MISSED", False),
        (lambda bench: bench.time("peer", ["no-such-peer"]).seconds, True, "no-such-peer is not installed", True),
        (lambda bench: bench.time("ours", ["false"]).seconds, True, "FAILED", False),
    ],
)
def test_verdicts(tmp_path, measure, higher_is_better, words, holds):
    bench = Bench(Inputs(SAMPLE, tmp_path, 1), repeats=1, limit=60)
    verdict = judge(Figure("case", "title", "x", measure, 5, 10, higher_is_better), bench)
    assert verdict.holds == holds and words in table([verdict])

import io
import shutil
import sys
from collections import defaultdict

import dpkt
import numpy as np
import pytest

from benchmarks.speed.bench import Bench
from benchmarks.speed.cases import FIGURES, Figure
from benchmarks.speed.copies import read_original
from benchmarks.speed.inputs import Inputs
from benchmarks.speed.measure import Failed, Timing, time_once
from benchmarks.speed.pools import pooled_frames
from benchmarks.speed.shapes import SHAPES
from benchmarks.speed.tiers import FIRST_CLIENT, HTTP_PORT, Site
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
    assert len({ip.src for ip in opened("clients", 70) if ip.src.startswith(b"\x0a\x08")}) == 70
    assert len({ip.dst for ip in opened("hosts", 18)}) == 18
    assert {ip.data.dport for ip in opened("scan", 300)} >= {*range(1, 301), HTTP_PORT}


def test_a_sites_calls_are_made_while_their_caller_serves_a_request():
    calls = Site([1, 2, 2], replicas=2).calls(requests=400, seconds=400, clients=3)
    made = calls[calls["client"] < FIRST_CLIENT]
    for call in made:
        served = calls[calls["server"] == call["client"]]
        assert np.any((served["start"] < call["start"]) & (call["end"] < served["end"]))
    assert len(calls) - len(made) == 400
    assert len(made) / 400 == pytest.approx(3, abs=0.15)  # 1.5 in each of two tiers; the standard error is 0.035.


def test_pooled_connections_are_reused_and_carry_one_call_at_a_time():
    calls = Site([1, 2]).calls(requests=500, seconds=0.5, clients=2)
    frames, connections = list(pooled_frames(calls)), defaultdict(list)
    assert frames == sorted(frames)
    for _, frame in frames:
        ip = dpkt.ethernet.Ethernet(frame).data
        connections[frozenset([(ip.src, ip.data.sport), (ip.dst, ip.data.dport)])].append(ip.data)
    assert 4 < len(connections) < len(calls) / 10
    requests = 0
    for segments in connections.values():
        client, server, expected = segments[0].sport, segments[0].dport, {}
        for tcp in segments:
            assert expected.get(tcp.sport, tcp.seq) == tcp.seq and expected.get(tcp.dport, 0) == tcp.ack
            expected[tcp.sport] = (tcp.seq + len(tcp.data) + bool(tcp.flags & dpkt.tcp.TH_SYN)) % 2**32
        senders = [tcp.sport for tcp in segments if tcp.data]
        assert senders == [client, server] * (len(senders) // 2)
        requests += len(senders) // 2
    assert requests == len(calls)


def test_an_input_is_built_again_unless_it_is_to_be_reused(tmp_path):
    short = capture(tmp_path / "before.pcap.zst")
    path = Inputs(tmp_path, recording=tmp_path).application("before")
    whole = path.read_bytes()
    assert len(whole) - 24 == 10 * (short.stat().st_size - 24)
    path.write_bytes(b"older")
    assert Inputs(tmp_path, recording=tmp_path, reuse=True).application("before").read_bytes() == b"older"
    assert Inputs(tmp_path, recording=tmp_path).application("before").read_bytes() == whole


@pytest.mark.parametrize(("case", "ratio"), [("application", 12 / 4), ("changepoint", 24 / 3), ("traces", 5 / 2)])
def test_ratios_compare_the_same_captures(tmp_path, monkeypatch, case, ratio):
    def time(label, _):
        seconds = {"tshark": 12, "--by service": 2, "ctnor deps": 4, "ctnor changepoint": 3, "ctnor traces": 5}
        return Timing(next(value for words, value in seconds.items() if words in label), 0, 0, 0, "")

    for period in ("before", "after"):
        capture(tmp_path / f"{period}.pcap.zst")
    bench = Bench(Inputs(tmp_path, recording=tmp_path), repeats=1, limit=60)
    monkeypatch.setattr(bench, "time", time)
    monkeypatch.setattr(bench, "_warm_up", lambda _: None)
    assert [figure.measure(bench) for figure in FIGURES if figure.case == case] == [ratio]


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
    bench = Bench(Inputs(tmp_path), repeats=1, limit=60)
    verdict = judge(Figure("case", "title", "x", measure, 5, 10, higher_is_better), bench)
    assert verdict.holds == holds and words in table([verdict])

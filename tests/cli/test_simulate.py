import math
import os
import pty
import socket
import subprocess
import sys
from collections import Counter
from decimal import Decimal

import dpkt
import numpy as np
import pytest

from ctnor_cli.model.simulation import Scenario, simulate

SMALL = ("--duration", "10m")


def test_the_default_is_the_papers_experiment(ctnor):
    run = ctnor("simulate", "--start", "0")
    requests = Counter(row["remote"] for row in run.rows if row["direction"] == "in")
    assert requests == {f"198.51.100.{k}": 1000 for k in range(1, 11)}
    calls = [float(row["time"]) for row in run.rows if row["direction"] == "out"]
    assert calls == pytest.approx(simulate(Scenario(), np.random.default_rng(0)).outputs, abs=2e-9)


def test_the_true_answer_is_on_stderr_unless_quiet(ctnor):
    stderr = ctnor("simulate", *SMALL, "--weights", "0,0.25,0", "--delay", "1s").stderr
    assert "0.693 s: 1 of 3 clients" in stderr
    assert stderr.endswith("198.51.100.2 with weight 0.25\n")
    assert ctnor("simulate", *SMALL, "-q").stderr == ""


def test_start_duration_and_rates_are_followed(ctnor):
    options = "--weights", "0", "--input-rate", "600", "--noise-rate", "60", "--start", "2001-09-09T01:46:40Z"
    rows = ctnor("simulate", *SMALL, *options).rows
    assert Counter(row["direction"] for row in rows) == {"in": 100, "out": 10}
    times = [Decimal(row["time"]) - 10**9 for row in rows]
    assert times == sorted(times) and 0 <= times[0] < 60 and 540 < times[-1] < 600


@pytest.mark.parametrize("name", ["trace.csv", "trace.pcap"])
def test_the_same_seed_gives_the_same_bytes(ctnor, ctnor_process, tmp_path, name):
    def written(run, seed):
        assert run("simulate", *SMALL, "--seed", seed, "-o", tmp_path / name).status == 0
        return (tmp_path / name).read_bytes()

    assert written(ctnor, 1) == written(ctnor_process, 1) != written(ctnor, 2)


def test_the_capture_opens_a_connection_for_each_row_of_the_table(ctnor, tmp_path):
    ctnor("simulate", *SMALL, "--format", "pcap", "-o", tmp_path / "trace")
    with open(tmp_path / "trace", "rb") as file:
        packets = [(time, dpkt.ethernet.Ethernet(frame).data) for time, frame in dpkt.pcap.Reader(file)]
    opened = [
        (time, socket.inet_ntoa(ip.src), socket.inet_ntoa(ip.dst), f"tcp/{ip.data.dport}")
        for time, ip in packets
        if ip.data.flags == dpkt.tcp.TH_SYN
    ]
    ends = {"in": ("remote", "host"), "out": ("host", "remote")}
    rows = ctnor("simulate", *SMALL).rows
    assert opened == [(Decimal(r["time"]), *(r[end] for end in ends[r["direction"]]), r["service"]) for r in rows]


@pytest.mark.parametrize("name", ["trace.csv", "trace.pcap"])
def test_deps_finds_the_planted_causes(ctnor, tmp_path, name):
    ctnor("simulate", "--weights", "0.5,0,0.2,0,0,0", "--delay", "50ms", "-o", tmp_path / name)
    rows = ctnor("deps", tmp_path / name, "--fdr", "0.001").rows
    assert {(r["host"], r["input_role"], r["output_remote"]) for r in rows} == {("192.0.2.1", "request", "203.0.113.1")}
    # Three standard errors of a Poisson count of 200, and of the median of as many exponential delays.
    weights = {row["input_remote"]: float(row["weight"]) for row in rows}
    assert weights == pytest.approx({"198.51.100.1": 0.5, "198.51.100.3": 0.2}, rel=0.21)
    assert [float(row["delay_median_s"]) for row in rows] == pytest.approx([0.05 * math.log(2)] * 2, rel=0.31)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--seed", "-1"], "--seed"),
        (["--weights", "0.1,,0"], "--weights: ''"),
        (["--weights", "-0.1"], "--weights: '-0.1'"),
        (["--weights", "nan"], "--weights: 'nan'"),
        (["--weights", "1e30"], "over the limit"),
        (["--weights", ",".join("0" * 255)], "at most 254"),
        (["--duration", "0"], "raise --duration"),
        (["--duration", "soon"], "--duration"),
        (["--duration", "1000d"], "over the limit"),
        (["--delay", "-1"], "--delay"),
        (["--input-rate", "inf"], "--input-rate"),
        (["--noise-rate", "1e308"], "over the limit"),
        (["--start", "noon"], "--start"),
        (["--start", "1969-12-31"], "1970 to 2106"),
        (["--start", "2106-02-07T06:00:00"], "1970 to 2106"),
        (["-o", "trace.pcapng"], "only plain pcap"),
        (["-o", "trace.pcap.gz"], "only plain pcap"),
        (["-o", "trace.json"], "does not write json"),
    ],
)
def test_bad_options_get_one_line_and_write_nothing(ctnor, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    run = ctnor("simulate", *options)
    assert (run.status, run.stdout, run.stderr.count("\n"), os.listdir()) == (2, "", 1, [])
    assert cause in run.stderr


def test_a_capture_is_not_written_to_a_terminal():
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "ctnor_cli", "simulate", "--format", "pcap"]
    with open(screen), open(terminal):
        done = subprocess.run(command, stdout=terminal, stderr=subprocess.PIPE, text=True, timeout=60)
    assert done.returncode == 2 and "not for a terminal" in done.stderr

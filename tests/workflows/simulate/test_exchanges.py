import shutil
import subprocess

import dpkt
import numpy as np
import pytest

from ctnor_cli.capture.writer import write_pcap
from ctnor_cli.workflows.simulate.exchanges import HTTP, Exchanges, frames


@pytest.fixture
def calls():
    """Overlapping calls, some of whose sequence numbers wrap round."""
    rng = np.random.default_rng(0)
    start = 2**32 * 4000 * 90_000 + rng.integers(-(10**6), 10**6, 300)
    client = 0xC6336401 + rng.integers(0, 3, 300)
    return Exchanges(start, start + rng.integers(10**6, 10**7, 300), client, np.full(300, 0xC0000201), np.full(300, 80))


def test_frames_are_in_order_and_have_the_checksums_that_dpkt_computes(calls):
    made = list(frames(calls))
    assert len(made) == 300 * len(HTTP)
    assert [time for time, _ in made] == sorted(time for time, _ in made)
    for _, frame in made:
        ethernet = dpkt.ethernet.Ethernet(frame)
        ethernet.data.sum = ethernet.data.data.sum = 0
        assert bytes(ethernet) == frame


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_sees_whole_connections_and_nothing_amiss(calls, tmp_path):
    with open(tmp_path / "calls.pcap", "wb") as file:
        write_pcap(file, frames(calls))
    checks = ["-o", "ip.check_checksum:true", "-o", "tcp.check_checksum:true"]
    fields = ["tcp.stream", "ip.checksum.status", "tcp.checksum.status", "tcp.analysis.flags", "http.response.code"]
    command = ["tshark", "-n", "-r", tmp_path / "calls.pcap", *checks, "-T", "fields", *(f"-e{f}" for f in fields)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    stream, ip_status, tcp_status, trouble, code = zip(*(line.split("\t") for line in lines), strict=True)
    assert (len(set(stream)), code.count("204")) == (300, 300)
    assert (set(ip_status), set(tcp_status), set(trouble)) == ({"1"}, {"1"}, {""})

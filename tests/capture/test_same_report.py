"""The same traffic gives the same dependencies, however it was captured or saved."""

import io
import shutil
import subprocess

import dpkt
import pytest

from ctnor_cli.capture.source import open_source
from tests.support.captures import COMPRESSIONS, CONTAINERS, pcap, read
from tests.support.encapsulations import ENCAPSULATIONS


@pytest.fixture(scope="module")
def frames(samples):
    """The IPv4 frames at the start of a sample, as dpkt reads them, filled up to their length on the wire."""
    with open_source(samples / "shop-before.pcap.zst") as source:
        records = list(dpkt.pcap.Reader(io.BytesIO(source.read())))[:2000]
    return [
        (round(time * 10**6) * 1000, frame.ljust(14 + int.from_bytes(frame[16:18], "big"), b"\0"))
        for time, frame in records
        if frame[12:14] == b"\x08\x00"
    ]


@pytest.fixture
def report(ctnor, tmp_path):
    def of(capture):
        (tmp_path / "capture").write_bytes(capture)
        run = ctnor("deps", tmp_path / "capture", "--format", "csv")
        assert len(run.rows) >= 5
        return run.stdout, run.stderr

    return of


@pytest.fixture(scope="module")
def reports():
    return {}


@pytest.fixture
def expected(report, frames, reports):
    if not reports:
        reports["pcap"] = report(pcap(frames))
    return reports["pcap"]


@pytest.mark.parametrize("name", CONTAINERS)
def test_container(report, frames, expected, name):
    assert report(CONTAINERS[name](frames)) == expected


@pytest.mark.parametrize("name", COMPRESSIONS)
def test_compression(report, frames, expected, name):
    assert report(COMPRESSIONS[name](pcap(frames, snap=96))) == expected


@pytest.mark.parametrize("name", ENCAPSULATIONS)
def test_link_type_or_tunnel(report, frames, expected, name):
    link, wrap = ENCAPSULATIONS[name]
    assert report(pcap([(time, wrap(frame[14:])) for time, frame in frames], link, snap=300)) == expected


def test_pipe(ctnor_process, frames, expected):
    run = ctnor_process("deps", "-", stdin=COMPRESSIONS["zstd"](CONTAINERS["pcapng"](frames)))
    assert run.stdout == expected[0]


@pytest.mark.skipif(not shutil.which("editcap"), reason="needs editcap")
@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap", "modpcap"])
def test_files_that_editcap_wrote(tmp_path, frames, kind):
    (tmp_path / "in").write_bytes(pcap(frames))
    subprocess.run(["editcap", "-F", kind, tmp_path / "in", tmp_path / "out"], check=True)
    assert read(tmp_path / "out") == read(tmp_path / "in")

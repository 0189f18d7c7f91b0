import shutil
import subprocess

import pytest

from ctnor_cli.capture.magic import HEAD_SIZE, is_capture, other_format
from tests.support.captures import pcap, some_frames


@pytest.mark.skipif(not shutil.which("editcap"), reason="needs editcap")
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("snoop", "snoop"),
        ("netmon1", "Network Monitor"),
        ("netmon2", "Network Monitor"),
        ("nettl", "nettl"),
        ("ngsniffer", "Sniffer"),
        ("ngwsniffer_2_0", "NetXRay"),
        ("observer", "Observer"),
    ],
)
def test_other_formats_are_named(tmp_path, kind, name):
    (tmp_path / "in").write_bytes(pcap(some_frames()))
    subprocess.run(["editcap", "-F", kind, tmp_path / "in", tmp_path / "out"], check=True)
    head = (tmp_path / "out").read_bytes()[:HEAD_SIZE]
    assert not is_capture(head) and name in other_format(head)


def test_an_event_trace_log_is_named():
    assert "ETL" in other_format(b"\0\0\1\0" + bytes(68) + b"\2\0\2\xc0\x70\1\0\0")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("start", ["", "\n\r\r\n", "\r\n\r\n", "snoop", "BZh9"])
def test_text_is_no_capture_of_any_kind(start, encoding):
    head = (start + "time,direction,service\n" * 30).encode(encoding)[:HEAD_SIZE]
    assert not is_capture(head) and other_format(head) is None

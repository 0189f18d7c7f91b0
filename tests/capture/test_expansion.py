import gzip
import itertools
import struct

import pytest

from ctnor_cli.capture import expansion
from ctnor_cli.capture.expansion import Limit
from ctnor_cli.capture.source import CutOffWarning, open_source
from ctnor_cli.errors import CtnorError
from ctnor_cli.reading.sources import is_shared
from tests.support.captures import COMPRESSIONS, pcap, section, some_frames
from tests.support.events import SAMPLES, loaded
from tests.support.tables import stored

HEADER = b"time,direction,service\n"
ENDLESS = {
    "frames": lambda: pcap(some_frames(1) * 200_000),
    "sections": lambda: section() * 20_000,
    "files": lambda: pcap([]) * 20_000,
    "rows": lambda: HEADER + b"1.5,in,a\n" * 200_000,
    "wide comments": lambda: HEADER + (b"#" + b"x," * 999 + b"\n") * 100,
    "empty lines": lambda: HEADER + b"\n" * 200_000,
    "objects": lambda: b'{"time": 1.5, "direction": "in", "service": "a"}' + b"{}" * 200_000,
    "members": lambda: gzip.compress(HEADER) + gzip.compress(b"") * 20_000,
    "blocks": lambda: b"\x28\xb5\x2f\xfd\0\0" + bytes(3 * 200_000),
}


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(expansion, "RECORDS", Limit(1000, expansion.RECORDS.per_byte))


@pytest.mark.parametrize("content", ENDLESS)
def test_a_small_file_cannot_hold_any_number_of_records(tmp_path, low_limit, content):
    with pytest.raises(CtnorError, match="txt: expands past the limit of 1,000 frames, lines or blocks"):
        loaded(stored(tmp_path, COMPRESSIONS["zstd"](ENDLESS[content]())))


def test_real_and_uncompressed_files_need_no_allowance(tmp_path, low_limit):
    assert len(loaded(SAMPLES / "proxy.pcap.zst")) > 1000
    assert len(loaded(stored(tmp_path, HEADER + b"1.5,in,a\n" * 5000))) == 5000


def test_long_rows_are_limited_by_their_bytes(tmp_path):
    with pytest.raises(CtnorError, match="limit of 32 MiB plus 500 times its own size"):
        loaded(
            stored(
                tmp_path,
                COMPRESSIONS["zstd"](b"time,direction,service,x\n" + (b"1.5,in,a," + b"x" * 99_999 + b"\n") * 400),
            )
        )


def test_layers_share_one_limit(tmp_path):
    with open_source(stored(tmp_path, gzip.compress(COMPRESSIONS["zstd"](bytes(1 << 25))))) as source:
        source.expansion.limit = Limit(1 << 20, 10_000)
        with pytest.raises(CtnorError, match="limit of 1 MiB plus 10,000 times"):
            source.read()


def test_an_inner_stream_gets_a_smaller_window(tmp_path):
    frame = b"\x28\xb5\x2f\xfd\0" + struct.pack("B", 28 - 10 << 3) + b"\x09\0\0a"
    with open_source(stored(tmp_path, frame)) as source:
        assert source.read() == b"a"
    with (
        pytest.raises(CtnorError, match="window over the limit of 128 MiB"),
        open_source(stored(tmp_path, gzip.compress(frame))),
    ):
        pass


@pytest.mark.parametrize(
    ("content", "cut_off"),
    [
        (pcap(some_frames())[:-3], True),
        (gzip.compress(pcap(some_frames()))[:-3], True),
        (gzip.compress(HEADER + b"1.5,in,a\n")[:-3], True),
        (gzip.compress(pcap(some_frames())) + b"this is cut off", False),
        (gzip.compress(HEADER + b"1.5,in,a\n") + b"this is cut off", False),
    ],
    ids=itertools.count(),
)
def test_a_cut_is_told_from_damage_by_its_type(tmp_path, caplog, content, cut_off):
    loaded(stored(tmp_path, content))
    assert isinstance(caplog.records[0].msg, CutOffWarning) == cut_off


def test_a_descriptor_is_not_shared_even_if_it_leads_to_a_file(tmp_path):
    path = stored(tmp_path, b"a")
    (tmp_path / "to-file").symlink_to(path.name)
    with open(path) as file:
        (tmp_path / "to-descriptor").symlink_to(f"/dev/fd/{file.fileno()}")
        assert not is_shared(f"/dev/fd/{file.fileno()}") and not is_shared(str(tmp_path / "to-descriptor"))
    assert is_shared(str(path)) and is_shared(str(tmp_path / "to-file"))

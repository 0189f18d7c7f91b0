import gzip
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.saved import MAGIC, read_saved
from tests.support.events import DATA, SAMPLES, channels, events, loaded, sample_frames, saved, two_tiers, written

KEPT = (DATA / "version-1.ctnor").read_bytes()


def parsed(data):
    source = Source("x.ctnor", lambda _: 0)
    source.unread(data)
    return read_saved(source)


def test_a_saved_trace_is_the_same_trace(tmp_path):
    trace = loaded(SAMPLES / "proxy.pcap.zst")
    (tmp_path / "any name").write_bytes(gzip.compress(saved(trace)))
    again = loaded(tmp_path / "any name")
    assert events(again) == events(trace) and np.array_equal(again.spans, trace.spans)
    assert again.names == trace.names and len(again.names) == 150
    assert saved(again) == saved(trace) and len(saved(trace)) < 12 * len(trace)


def test_an_empty_trace(read):
    assert len(parsed(saved(read([])))) == 0


def test_version_1_still_reads(read):
    trace = parsed(KEPT)
    assert events(trace) == events(read(two_tiers(3))) and trace.names == {"10.0.0.3": "db.example"}
    assert trace.spans.tolist() == read(two_tiers(3)).spans.tolist()


def test_saved_rotated_files_are_one_stretch_of_time(tmp_path):
    link_type, frames = sample_frames("shop-before.pcap.zst")
    for part in range(3):
        capture = written(tmp_path / f"{part}", frames[part * 17_000 : (part + 1) * 17_000], link_type)
        capture.write_bytes(saved(loaded(capture)))
    trace, whole = loaded(tmp_path), loaded(SAMPLES / "shop-before.pcap.zst")
    assert np.array_equal(trace.spans, whole.spans) and len(trace.views) == 1
    assert abs(len(trace) - len(whole)) <= 4  # A call may straddle a cut.


def test_a_newer_version_is_refused_by_name():
    with pytest.raises(CtnorError, match=r"x\.ctnor: holds saved events of version 2"):
        parsed(MAGIC + struct.pack("<I", 2) + KEPT[12:])


def test_saved_calls_cannot_become_packets():
    with pytest.raises(CtnorError, match="holds calls, not packets; give --events calls"):
        loaded(DATA / "version-1.ctnor", events="packets")


def test_every_cut_and_any_addition_is_refused():
    for data in [*(KEPT[:size] for size in range(len(MAGIC), len(KEPT))), KEPT + KEPT]:
        with pytest.raises(CtnorError, match="damaged"):
            parsed(data)


@pytest.mark.parametrize(
    "change",
    [
        lambda trace: {"links": trace.links + 9},
        lambda trace: {"view": trace.view - 1},
        lambda trace: {"end": trace.time - 1},
        lambda trace: {"time": -trace.time},
        lambda trace: {"seen": trace.seen + 8},
        lambda trace: {"views": (trace.spans[:, ::-1],)},
        lambda trace: {"addresses": trace.addresses[::-1]},
        lambda trace: {"names": {"10.0.0.3": 7}},
    ],
)
def test_content_that_breaks_a_promise_is_refused(change):
    trace = parsed(KEPT)
    with pytest.raises(CtnorError, match="damaged"):
        parsed(saved(replace(trace, **change(trace))))


@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 255)), min_size=1, max_size=3))
def test_any_content_gives_hosts_or_the_one_error(changes):
    body = bytearray(zlib.decompress(KEPT[12:]))
    for place, value in changes:
        body[place % len(body)] = value
    try:
        assert set(channels(trace := parsed(KEPT[:12] + zlib.compress(body)))) <= set(trace.addresses)
    except CtnorError as error:
        assert "damaged" in str(error)

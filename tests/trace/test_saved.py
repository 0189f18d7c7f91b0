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
from ctnor_cli.trace import saved_stream
from ctnor_cli.trace.faults import Fault
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.outcomes import ANSWERED, SERVER_ERROR
from ctnor_cli.trace.saved import MAGIC, read_saved
from ctnor_cli.trace.trace import PUSHED
from tests.support.events import DATA, SAMPLES, at, channels, events, loaded, sample_frames, saved, two_tiers, written
from tests.support.workloads import trace_of

KEPT = (DATA / "version-1.ctnor").read_bytes()
KEPT_2 = (DATA / "version-2.ctnor").read_bytes()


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


def test_version_1_is_marked_as_counted_by_the_older_rules_through_joins_and_saves(read):
    old, new = parsed(KEPT), read(two_tiers(3, start=5000))
    assert (old.rules, parsed(saved(old)).rules, new.rules, join([old, new]).rules) == ((1,), (1,), (2,), (1, 2))
    table = zlib.decompress(KEPT[12:]).replace(b'"logged":false', b'"logged":true ')
    assert parsed(KEPT[:12] + zlib.compress(table)).rules == (2,)


def test_version_2_still_reads():
    trace = parsed(KEPT_2)
    assert events(trace) == [
        ("10.0.0.1", "10.0.0.2", "tcp/80", at(10), at(11), 7),
        ("10.0.0.1", "10.0.0.2", "tcp/80", at(20), at(21), 7),
        ("10.0.0.2", "10.0.0.3", "tcp/80", at(30), at(31), PUSHED),
    ]
    assert [trace.endpoints[label] for label in trace.endpoint] == ["GET /items/*", "POST /caf\u00e9", ""]
    assert (trace.outcome.tolist(), trace.port.tolist()) == ([ANSWERED, SERVER_ERROR, 0], [40000, 65535, 0])
    assert trace.opens.tolist() == [True, False, False] and trace.workloads == {"10.0.0.2": "shop/web"}
    assert trace.faults == (Fault("loss", at(0), at(15), 0.25),) and trace.names == {"10.0.0.3": "db.example"}
    assert trace.setup.tolist() == [700, 0, 0] and trace.visibility == {("10.0.0.2", "tcp/80"): "visible"}
    assert trace.rules == (2,) and trace.spans.tolist() == [[at(0), at(100_000)]]
    assert zlib.decompress(saved(trace)[12:]) == zlib.decompress(KEPT_2[12:])


def test_a_header_that_claims_gigabytes_is_refused_unread():
    with pytest.raises(CtnorError, match=r"x\.ctnor: the header .* over the limit of 128 MiB"):
        parsed(KEPT[:12] + zlib.compress(struct.pack("<I", 2**32 - 1) + bytes(1000)))


def test_what_expands_too_far_is_refused_and_is_never_written(monkeypatch):
    regular = trace_of(*((time, "10.0.0.1", "10.0.0.2") for time in range(5000)))
    dense = saved(regular)
    monkeypatch.setattr(saved_stream, "ALWAYS_ALLOWED", 10_000)
    with pytest.raises(CtnorError, match=r"x\.ctnor: the saved events expand past the limit"):
        parsed(dense)
    assert events(parsed(saved(regular))) == events(regular)


def test_saved_rotated_files_are_one_stretch_of_time(tmp_path):
    link_type, frames = sample_frames("shop-before.pcap.zst")
    for part in range(3):
        capture = written(tmp_path / f"{part}", frames[part * 17_000 : (part + 1) * 17_000], link_type)
        capture.write_bytes(saved(loaded(capture)))
    trace, whole = loaded(tmp_path), loaded(SAMPLES / "shop-before.pcap.zst")
    assert np.array_equal(trace.spans, whole.spans) and len(trace.views) == 1
    assert abs(len(trace) - len(whole)) <= 4  # A call may straddle a cut.


def test_a_newer_version_is_refused_by_name():
    with pytest.raises(CtnorError, match=r"x\.ctnor: holds saved events of version 3"):
        parsed(MAGIC + struct.pack("<I", 3) + KEPT[12:])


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
        lambda trace: {"seen": trace.seen + 16},
        lambda trace: {"outcome": trace.outcome + 6},
        lambda trace: {"endpoint": trace.endpoint + 1},
        lambda trace: {"endpoints": ("GET /",)},
        lambda trace: {"links": trace.links[::-1]},
        lambda trace: {"workloads": {"10.0.0.3": None}},
        lambda trace: {"faults": (("loss", "then", 1, 0.5),)},
        lambda trace: {"rules": ()},
        lambda trace: {"views": (trace.spans[:, ::-1],)},
        lambda trace: {"addresses": trace.addresses[::-1]},
        lambda trace: {"names": {"10.0.0.3": 7}},
    ],
)
def test_content_that_breaks_a_promise_is_refused(change):
    trace = parsed(KEPT)
    with pytest.raises(CtnorError, match="damaged"):
        parsed(saved(replace(trace, **change(trace))))


@pytest.mark.parametrize("kept", [KEPT, KEPT_2], ids=["1", "2"])
@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 255)), min_size=1, max_size=3))
def test_any_content_gives_hosts_or_the_one_error(kept, changes):
    body = bytearray(zlib.decompress(kept[12:]))
    for place, value in changes:
        body[place % len(body)] = value
    try:
        trace = parsed(kept[:12] + zlib.compress(body))
        assert set(channels(trace)) <= {*trace.addresses, *trace.workloads.values()}
    except CtnorError as error:
        assert "damaged" in str(error)

"""The same traffic gives the same calls, however it was captured and stored."""

import random
import shutil
from functools import cache

import numpy as np
import pytest

from ctnor_cli.calls import folding
from ctnor_cli.errors import CtnorError
from ctnor_cli.reading.load import load
from ctnor_cli.runtime.threads import Threads
from ctnor_cli.trace.channels import hosts
from ctnor_cli.trace.settings import ChannelSettings, ReadSettings
from tests.support.events import (
    SAMPLES,
    Wire,
    at,
    channels,
    events,
    loaded,
    ms,
    sample_frames,
    saved,
    two_tiers,
    written,
)

SECOND = 10**9


class Sample:
    def __init__(self, name):
        self.link_type, self.frames = sample_frames(name)
        self.trace = loaded(SAMPLES / name)
        self.events = events(self.trace)

    def files(self, folder, parts):
        return [written(folder / f"part{k}.pcap", part, self.link_type) for k, part in enumerate(parts)]

    def read(self, folder, *parts, **options):
        return loaded(*self.files(folder, parts), **options)

    def cut(self, count, overlap=0):
        size = -(-len(self.frames) // count)
        return [self.frames[first : first + size + overlap] for first in range(0, len(self.frames), size)]

    def is_tcp(self, frame):
        return frame[23 if self.link_type == 1 else 29] == 6

    def source(self, frame):
        return frame[26:30] if self.link_type == 1 else frame[32:36]


@pytest.fixture(params=["shop-before.pcap.zst", "proxy.pcap.zst"])
def sample(request, _made=cache(Sample)):  # noqa: B008
    return _made(request.param)


@pytest.mark.parametrize(("count", "overlap"), [(2, 0), (7, 0), (150, 0), (7, 1), (7, 1500), (5, 20_000)])
def test_rotated_files_in_any_order(sample, tmp_path, count, overlap):
    files = sample.files(tmp_path, sample.cut(count, overlap))
    random.Random(0).shuffle(files)
    trace = load(files, ReadSettings(), Threads(2))
    assert events(trace) == sample.events
    assert [spans.tolist() for spans in trace.views] == [sample.trace.spans.tolist()]
    assert trace.names == sample.trace.names


def test_a_copy_of_the_file(sample, tmp_path):
    assert saved(sample.read(tmp_path, sample.frames, sample.frames)) == saved(sample.trace)


def test_a_file_for_each_direction(sample, tmp_path, caplog):
    halves = [[frame for frame in sample.frames if sample.source(frame[1])[3] % 2 == side] for side in (0, 1)]
    assert events(sample.read(tmp_path, *halves)) == sample.events and not caplog.text


@pytest.mark.parametrize("lags", [(0, 0), (0, 7000), (0, 20_000, 300_000), (0, 5_000_000)])
def test_every_packet_more_than_once(sample, tmp_path, lags):
    frames = sorted(((time + lag, frame) for time, frame in sample.frames for lag in lags), key=lambda frame: frame[0])
    assert events(sample.read(tmp_path, frames)) == sample.events


def test_retransmissions(sample, tmp_path):
    rng = random.Random(0)
    again = [
        (time + 200_000_000, frame) for time, frame in sample.frames if sample.is_tcp(frame) and rng.random() < 0.05
    ]
    assert events(sample.read(tmp_path, sorted([*sample.frames, *again], key=lambda frame: frame[0]))) == sample.events


def test_packets_stored_out_of_order(sample, tmp_path):
    rng = random.Random(0)
    frames = sorted(sample.frames, key=lambda frame: frame[0] + rng.randrange(20_000_000))
    assert events(sample.read(tmp_path, frames)) == sample.events


def test_stray_timestamps(sample, tmp_path, caplog):
    frames = list(sample.frames)
    for place, time in ((100, 0), (5000, 4_000_000_000 * SECOND), (9000, 3)):
        frames.insert(place, (time, next(frame for _, frame in frames[place:] if sample.is_tcp(frame))))
    trace = sample.read(tmp_path, frames)
    assert events(trace) == sample.events and np.array_equal(trace.spans, sample.trace.spans)
    assert "left out 3 packets with a time far from all others" in caplog.text


def test_a_recording_repeated_with_the_same_numbers(sample, tmp_path):
    frames = [(time + copy * 130 * SECOND, frame) for copy in range(3) for time, frame in sample.frames]
    expected = [
        (*e[:3], e[3] + k * 130 * SECOND, e[4] + k * 130 * SECOND, e[5]) for e in sample.events for k in range(3)
    ]
    assert sorted(events(sample.read(tmp_path, frames))) == sorted(expected)


def test_blocks_do_not_show(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(folding, "BLOCK", 1)
    frames = [(time + copy * 130 * SECOND, frame) for copy in range(3) for time, frame in sample.frames]
    in_blocks = saved(sample.read(tmp_path, frames))
    monkeypatch.setattr(folding, "BLOCK", 10**9)
    assert saved(sample.read(tmp_path, frames)) == in_blocks


def test_packets_as_events_survive_rotation_and_copies(sample, tmp_path):
    expected = events(sample.read(tmp_path, sample.frames, events="packets"))
    assert len(expected) > 0.99 * len(sample.frames)
    assert events(sample.read(tmp_path, *sample.cut(4, 500), events="packets")) == expected
    assert events(sample.read(tmp_path, [f for f in sample.frames for _ in range(2)], events="packets")) == expected


def test_a_missing_file_is_a_gap(sample, tmp_path):
    parts = sample.cut(6)
    trace = sample.read(tmp_path, *parts[:2], *parts[3:])
    expected = [[parts[0][0][0], parts[1][-1][0]], [parts[3][0][0], parts[5][-1][0]]]
    assert np.allclose(trace.spans - expected, 0, atol=SECOND)  # Some of the outermost frames are ARP.
    assert not ((trace.time < trace.spans[0, 1]) & (trace.end > trace.spans[1, 0])).any()


def test_a_long_silence_within_a_file_is_a_gap(read):
    trace = read(two_tiers(200).frames + two_tiers(200, start=3_600_000).frames)
    assert [list(map(ms, span)) for span in trace.spans] == [[0, 19_904], [3_600_000, 3_619_904]]


def test_the_silences_of_sparse_traffic_are_observed(wire, read):
    connection = wire.tcp()
    for hour in range(12):
        connection.call(3_600_000 * hour)
    assert len(read(wire).spans) == 1


def test_hosts_keep_the_spans_of_their_own_files(tmp_path):
    other = Wire()
    for call in range(20):
        other.tcp(f"10.1.0.1:{40000 + call}", "10.1.0.2:80").call(500_000 + 100 * call)
        other.udp(500_001 + 100 * call, "10.1.0.2:40000", "10.0.0.3:514")
    trace = loaded(written(tmp_path / "a", two_tiers()), written(tmp_path / "b", other.in_order()))
    spans = {host.address: host.spans.tolist() for host in hosts(trace, ChannelSettings())}
    assert spans == {"10.0.0.2": [[at(0), at(1904)]], "10.1.0.2": [[at(500_000), at(501_902.1)]]}


@pytest.mark.parametrize("offset", [-30, 0.2, 3000])
@pytest.mark.parametrize("as_saved", [False, True])
def test_captures_from_two_hosts_each_keep_their_clock(tmp_path, offset, as_saved):
    wire = two_tiers(200)
    for call in range(200):
        wire.udp(100 * call + 2, "10.0.0.3:40000", "10.0.0.4:514")
    files, alone = [], {}
    for host, shift in ((2, 0), (3, int(offset * 1e6))):
        own = [(time + shift, f) for time, f in wire.in_order() if bytes([10, 0, 0, host]) in (f[26:30], f[30:34])]
        files.append(written(tmp_path / f"{host}", own))
        alone |= channels(loaded(files[-1]))
        if as_saved:
            files[-1].write_bytes(saved(loaded(files[-1])))
    assert set(alone) == {"10.0.0.2", "10.0.0.3"}
    assert channels(loaded(*files)) == alone


def test_folders_and_globs(tmp_path, caplog):
    frames = two_tiers().frames
    expected = events(loaded(written(tmp_path / "whole", frames)))
    (folder := tmp_path / "ring" / "later").mkdir(parents=True)
    first = written(folder.parent / "a.pcap", frames[:31])
    written(folder / "b.pcap", frames[31:])
    (folder / "notes.txt").write_text("Taken on Monday.\n")
    (folder / ".hidden").write_bytes(first.read_bytes()[:30])
    (folder / "next").touch()
    assert events(loaded(tmp_path / "ring")) == expected
    assert "next" in caplog.text and "notes.txt" in caplog.text and "hidden" not in caplog.text
    assert events(loaded(tmp_path / "ring/**/*.pcap", first)) == expected
    assert events(loaded(shutil.copy(tmp_path / "whole", tmp_path / "odd[1]*"))) == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing", "missing: cannot read"),
        ("*.pcap", "matches no file"),
        ("empty", "empty: the folder holds no files"),
        ("notes", "notes: holds no capture, saved events or event table"),
        ("notes/a.txt", "a.txt: neither a capture"),
        ("foreign", "a.snoop: is a snoop capture"),
    ],
)
def test_sources_that_cannot_be_used(tmp_path, name, message):
    for folder in ("empty", "notes", "foreign"):
        (tmp_path / folder).mkdir()
    (tmp_path / "notes/a.txt").write_text("Taken on Monday.\n")
    (tmp_path / "foreign/a.snoop").write_bytes(b"snoop\0\0\0" + bytes(20))
    with pytest.raises(CtnorError, match=message):
        loaded(tmp_path / name)

import io
import os
import random
import struct
import sys
import threading
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.capture.source import Source, open_source
from ctnor_cli.errors import CtnorError
from tests.support.captures import COMPRESSIONS

DATA = b"".join(random.Random(i // 2).randbytes(500) for i in range(1400))
every_compression = pytest.mark.parametrize("compress", COMPRESSIONS.values(), ids=COMPRESSIONS)


@pytest.fixture
def content(tmp_path):
    def opened(data):
        (tmp_path / "file").write_bytes(data)
        with open_source(tmp_path / "file") as source:
            return source.read(), source.problem

    return opened


@given(st.lists(st.tuples(st.sampled_from(["peek", "read", "readinto"]), st.integers(0, 40))))
def test_any_mix_of_peeks_and_reads_gives_the_bytes_in_order(steps):
    file, at = io.BytesIO(DATA[:200]), 0
    source = Source("slow", lambda view: file.readinto(view[:3]))
    for method, size in steps:
        buffer = bytearray(size)
        got = buffer[: source.readinto(buffer)] if method == "readinto" else getattr(source, method)(size)
        assert got == DATA[:200][at : at + size]
        at += 0 if method == "peek" else size


@every_compression
def test_members_are_joined(content, compress):
    assert content(compress(DATA) + compress(b"") + bytes(8) + compress(b"end") + bytes(4)) == (DATA + b"end", None)


@every_compression
@pytest.mark.parametrize("size", [1 << 16, 1 << 18, 1 << 19])
def test_content_that_exactly_fills_a_buffer_is_not_taken_for_cut(content, compress, size):
    assert content(compress(b"a" * size)) == (b"a" * size, None)


def test_skippable_frames_are_passed_over(content):
    skippable = struct.pack("<II", 0x184D2A5B, 70_000) + b"\xff" * 70_000
    assert content(skippable + COMPRESSIONS["zstd"](b"a") + skippable + COMPRESSIONS["lz4"](b"b")) == (b"ab", None)


@every_compression
def test_a_stream_cut_at_any_byte_says_so(content, compress):
    first, second = compress(b"first"), compress(b"second" * 5)
    for size in range(1, len(second)):
        data, problem = content(first + second[:size])
        assert (b"first" + b"second" * 5).startswith(data) and len(data) >= 5
        assert problem == "the compressed data is cut off"


@every_compression
def test_a_cut_stream_gives_what_it_has(content, compress):
    packed = compress(DATA)
    data, problem = content(packed[: len(packed) * 3 // 4])
    assert DATA.startswith(data) and len(data) > len(DATA) / 2 and problem


@every_compression
def test_damage_is_noticed_in_a_later_member_too(content, compress):
    packed = bytearray(compress(DATA))
    packed[len(packed) // 2] ^= 0x55
    data, problem = content(compress(b"first") + packed)
    assert data.startswith(b"first") and "is damaged" in problem


@every_compression
def test_trailing_bytes_are_not_dropped_in_silence(content, compress):
    assert content(compress(b"a") + b"some more bytes") == (b"a", "the compressed data is followed by something else")


@every_compression
def test_memory_does_not_follow_the_expansion(tmp_path, compress):
    (tmp_path / "bomb").write_bytes(compress(bytes(24 << 20)))
    buffer, total = bytearray(1 << 16), 0
    tracemalloc.start()
    with open_source(tmp_path / "bomb") as source:
        while count := source.readinto(buffer):
            total += count
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 24 << 20 and peak < 6 << 20


def test_a_window_over_the_limit_is_not_called_damage(content):
    two_gibibytes = bytes([31 - 10 << 3])
    with pytest.raises(CtnorError, match="window over the limit of 1 GiB"):
        content(b"\x28\xb5\x2f\xfd\0" + two_gibibytes + b"\x09\0\0a")


def test_compression_inside_compression_has_a_limit(content):
    data = b"core"
    for name in ("gzip", "zstd", "xz", "lz4"):
        data = COMPRESSIONS[name](data)
    assert content(data) == (b"core", None)
    with pytest.raises(CtnorError, match="more than 4 times"):
        content(COMPRESSIONS["gzip"](data))


@every_compression
@pytest.mark.parametrize("blocking", [True, False])
def test_a_pipe_that_trickles_is_read_to_its_end(monkeypatch, compress, blocking):
    reading, writing = os.pipe()
    os.set_blocking(reading, blocking)

    def trickle():
        with open(writing, "wb", buffering=0) as pipe:
            for byte in compress(DATA[:3000]):
                pipe.write(bytes([byte]))

    writer = threading.Timer(0.02, trickle)
    writer.start()
    with open(reading) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        with open_source("-") as source:
            assert (source.read(), source.cut) == (DATA[:3000], False)
    writer.join()


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"", "file: is empty"), (COMPRESSIONS["gzip"](b""), "file: is empty"), (b"\x28\xb5\x2f\xfd", "file: .*cut off")],
)
def test_nothing_to_read_is_refused(content, data, message):
    with pytest.raises(CtnorError, match=message):
        content(data)


@pytest.mark.parametrize(("name", "message"), [("missing", "No such file"), (".", "Is a directory"), ("a\0", "null")])
def test_a_path_that_cannot_be_opened_is_refused(tmp_path, name, message):
    with pytest.raises(CtnorError, match=f"cannot read: .*{message}"), open_source(tmp_path / name):
        pass

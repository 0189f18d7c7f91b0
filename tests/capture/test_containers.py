import io
import struct
from fractions import Fraction

import dpkt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.capture import frames
from ctnor_cli.capture.writer import write_pcap
from ctnor_cli.errors import CtnorError
from tests.support.captures import (
    COMPRESSIONS,
    CONTAINERS,
    SECOND,
    START,
    block,
    ethernet,
    interface,
    ipv4,
    option,
    packet_block,
    pcap,
    pcapng,
    read,
    section,
    some_frames,
    tcp,
)

FRAMES = some_frames()
FRAME = FRAMES[0][1]
every_container = pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)


@every_container
@pytest.mark.parametrize("read_size", [100, 1013, frames.READ_SIZE])
def test_every_container_gives_the_same_packets_wherever_reads_end(monkeypatch, container, read_size):
    monkeypatch.setattr(frames, "READ_SIZE", read_size)
    timed = some_frames(60)
    rows, tally = read(container(timed))
    assert [(row.time, row.sequence, row.payload) for row in rows] == [(t, i, i % 7) for i, (t, _) in enumerate(timed)]
    assert (tally.first_time, tally.last_time, tally.warnings) == (timed[0][0], timed[-1][0], [])


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_more_frames_in_one_read_than_the_table_holds(container):
    _, tally = read(container([(START, b"x")] * (frames.MAX_ROWS + 5)))
    assert tally.frames == frames.MAX_ROWS + 5


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_file_cut_at_any_byte_gives_its_whole_packets_and_a_warning(container):
    ends = [len(container(FRAMES[:count])) for count in range(4)]
    for size in range(4, ends[-1]):
        rows, tally = read(container(FRAMES)[:size])
        assert len(rows) == sum(end <= size for end in ends[1:])
        between_records = size in ends or (container is pcapng and size == len(section()))
        assert len(tally.warnings) == (not between_records)
        assert all(warning.startswith("test.pcap: the file is cut off") for warning in tally.warnings)


def test_a_compressed_file_that_is_cut_between_packets_is_warned_about(tmp_path):
    (tmp_path / "cut.gz").write_bytes(COMPRESSIONS["gzip"](pcap(FRAMES))[:-4])
    rows, tally = read(tmp_path / "cut.gz")
    assert len(rows) == 5
    assert tally.warnings == [f"{tmp_path}/cut.gz: the compressed data is cut off; using the 5 frames before that"]


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_zeros_are_a_crash_at_the_end_and_damage_elsewhere(container):
    rows, tally = read(container(FRAMES) + bytes(5000))
    assert len(rows) == tally.frames == 5 and "ends in zeros" in tally.warnings[0]
    with pytest.raises(CtnorError, match=f"past byte {len(container(FRAMES))}: zeros"):
        read(container(FRAMES) + bytes(5000) + b"more")


@given(st.integers(0, 255), st.integers(0, 2**64 - 1), st.sampled_from([0, 10**9, -(10**9), 2**63 - 1, -(2**63)]))
def test_any_clock_gives_the_exact_time_or_a_warning(resolution, stamp, offset):
    check_clock(resolution, stamp, offset)


@pytest.mark.parametrize("resolution", [*range(19), *range(0x80, 0x80 + 63)])
def test_every_usable_resolution(resolution):
    ticks = 2 ** (resolution - 0x80) if resolution & 0x80 else 10**resolution
    assert check_clock(resolution, 2 * ticks - 1, 1_700_000_000)


def check_clock(resolution, stamp, offset):
    ticks = 2 ** (resolution - 0x80) if resolution & 0x80 else 10**resolution
    exact = (Fraction(stamp, ticks) + offset) * SECOND // 1
    usable = 0 <= exact < frames.MAX_SECONDS * SECOND and ticks < 2**63 and stamp // ticks < 2**63
    rows, tally = read(section() + interface(resolution=resolution, offset=offset) + packet_block(stamp, FRAME))
    assert [row.time for row in rows] == ([exact] if usable else [])
    assert (tally.tcp_packets, tally.last_time, len(tally.warnings)) == (1, exact if usable else None, not usable)
    return usable


def test_pcap_seconds_are_unsigned_and_a_fraction_is_below_a_second():
    late = (2**32 - 1) * SECOND
    record = struct.pack("<4I", 5, 999_999_999, len(FRAME), len(FRAME)) + FRAME
    rows, tally = read(pcap([(late, FRAME)]) + record)
    assert [row.time for row in rows] == [late] and tally.first_time == late
    assert tally.skipped == {"timestamp out of range": 1}


def test_simple_blocks_are_counted_but_have_no_time():
    simple = block(3, struct.pack("<I", len(FRAME)) + FRAME[:50])
    rows, tally = read(section() + interface(snap=50) + simple + packet_block(7, FRAME))
    assert [row.time for row in rows] == [7000] == [tally.first_time]
    assert tally.tcp_packets == 2 and tally.warnings == ["test.pcap: skipped 1 frame with no timestamp"]


def test_interfaces_have_their_own_link_types_and_unknown_ones_are_named():
    data = section() + interface(1) + interface(101) + interface(147)
    rows, tally = read(data + packet_block(1, FRAME[14:], 1) + packet_block(2, FRAME, 2) + packet_block(3, FRAME, 0))
    assert [row.time for row in rows] == [1000, 3000]
    assert tally.link_types == {"Ethernet": 1, "raw IP": 1, "link type 147": 1}
    assert tally.warnings == ["test.pcap: skipped 1 frame with a link type that ctnor cannot read (147)"]


def test_records_and_blocks_as_large_as_the_limits_are_read():
    frame = ethernet(ipv4(6, tcp(payload=bytes(frames.MAX_RECORD - 54)), length=0))
    assert read(pcap([(START, frame)], snap=len(frame)))[0][0].payload == frames.MAX_RECORD - 54
    assert len(read(pcapng(FRAMES) + block(10, bytes(frames.MAX_BLOCK - 12)) + packet_block(1, FRAME))[0]) == 6


REFUSED = {
    "over the limit of 2,097,152": pcap(FRAMES) + struct.pack("<4I", 1, 1, frames.MAX_RECORD + 1, 60),
    "over the limit of 16,777,216": pcapng(FRAMES) + struct.pack("<3I", 6, frames.MAX_BLOCK + 4, 0),
    "impossible size of 8": pcapng(FRAMES) + struct.pack("<3I", 6, 8, 8),
    "impossible size of 13": pcapng(FRAMES) + struct.pack("<4I", 99, 13, 0, 0),
    "two ends of a block differ": pcapng(FRAMES)[:-4] + b"\x01\0\0\0",
    "interface that was not described": pcapng(FRAMES) + section() + packet_block(1, FRAME),
    "packet overruns its block": pcapng([]) + block(6, struct.pack("<5I", 0, 0, 0, 5, 5) + b"1234"),
    "description is malformed": section() + block(1, bytes(8) + option(9, b"\x06\x06")),
    "pcapng version 2.0": section(major=2),
    "pcap version 3.4": pcap([]).replace(b"\x02\0\x04\0", b"\x03\0\x04\0"),
    "section header is malformed": pcapng(FRAMES) + b"\n\r\r\n" + bytes(30),
    "65,536 interfaces": section() + block(1, bytes(8)) * 65_537,
    "is not a pcap or pcapng capture": b"time,direction,service\n",
    "is a snoop capture; convert it": b"snoop\0\0\0" + bytes(30),
    "Network Monitor": b"GMBU\0\x02" + bytes(30),
    "is a tar archive": b"a.pcap".ljust(257, b"\0") + b"ustar\x0000",
    "line ends were converted": pcapng(FRAMES).replace(b"\n", b"\r\n"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(message):
    with pytest.raises(CtnorError, match=f"^test.pcap: .*{message}"):
        read(REFUSED[message])


def test_dpkt_reads_what_the_writer_wrote():
    file = io.BytesIO()
    write_pcap(file, [(START + 123_456_789, FRAME)], link_type=113)
    reader = dpkt.pcap.Reader(io.BytesIO(file.getvalue()))
    assert reader.datalink() == 113
    assert [(time * SECOND, frame) for time, frame in reader] == [(START + 123_456_789, FRAME)]
    with pytest.raises(CtnorError, match="1970 to 2106"):
        write_pcap(file, [(-1, FRAME)])

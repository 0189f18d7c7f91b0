"""Any bytes give a result or a CtnorError. docs/architecture.md says how to run this for longer."""

import os
import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.capture import frames
from ctnor_cli.capture.links import LINK_TYPES
from ctnor_cli.capture.magic import PCAP_MAGICS
from ctnor_cli.errors import CtnorError
from tests.support.captures import (
    COMPRESSIONS,
    CONTAINERS,
    START,
    block,
    ipv4,
    ipv6,
    option,
    pcap,
    pcapng,
    read,
    some_frames,
    tcp,
    udp,
)
from tests.support.encapsulations import ENCAPSULATIONS, hexa

ROUNDS = range(int(os.environ.get("FUZZ_ROUNDS", "1")))
DNS = hexa("0001 8180 0001 0002 0000 0000 016100 00010001 c00c 0005 0001 00000001 0002 c00c")
DNS += hexa("016200 0001 0001 00000001 0004 0a000009")
PACKETS = [
    ipv4(6, tcp()),
    ipv4(17, udp(53, 40000, DNS)),
    ipv6(0, hexa("2c00 010400000000 0600 000000000001") + tcp()),
    ipv4(132, bytes(12) + hexa("03000008 00000000 00030014") + bytes(16)),
]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 2, 4])
        match rng.randrange(6):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + size]
            case 2:
                data[at:at] = data[rng.randrange(at + 1) : at]
            case 3:
                data[at : at + size] = rng.choice([b"\0", b"\xff", b"\x80"]) * size
            case _:
                data[at : at + size] = rng.randbytes(size)
    return bytes(data)


def outcome(capture):
    """The packets and counts, or the refusal."""
    try:
        rows, tally = read(capture)
    except CtnorError as error:
        assert "\n" not in str(error)
        return str(error)
    assert all(row.payload >= 0 and tally.first_time <= row.time <= tally.last_time for row in rows)
    return rows, tally


@given(st.sampled_from([b"", *PCAP_MAGICS, *(pcap([], link) for link in LINK_TYPES), pcapng([])]), st.binary())
def test_arbitrary_bytes(head, rest):
    assert outcome(head + rest)


@pytest.mark.parametrize("seed", ROUNDS)
def test_a_damaged_frame_costs_only_itself_and_is_read_within_its_bounds(seed):
    rng = random.Random(seed)
    for link, wrap in ENCAPSULATIONS.values():
        damaged = [mutated(wrap(rng.choice(PACKETS)), rng) for _ in range(300)]
        results = []
        for filler in (b"\0", b"\xff"):  # What lies behind a frame must make no difference.
            bodies = (
                struct.pack("<5I", 0, 0, 1, len(frame), len(frame) + 9) + frame + filler * 64 for frame in damaged
            )
            results.append(outcome(pcapng([], link) + b"".join(block(6, body) for body in bodies)))
        assert results[0] == results[1] and results[0][1].frames == 300


@pytest.mark.parametrize("seed", ROUNDS)
def test_a_damaged_file_gives_the_same_wherever_reads_end(monkeypatch, seed):
    rng = random.Random(seed)
    originals = [container(some_frames()) for container in CONTAINERS.values()]
    originals.append(pcapng([(START, PACKETS[1])], 101) + block(4, option(1, b"1234name\0")) + block(3, bytes(30)))
    for _ in range(600):
        data, results = mutated(rng.choice(originals), rng), []
        # A window of one byte grows to just the size of a record, so that a bounds check sees any overrun.
        for size in (1, 4096):
            monkeypatch.setattr(frames, "READ_SIZE", size)
            results.append(outcome(data))
        assert results[0] == results[1]


@pytest.mark.parametrize("seed", ROUNDS)
def test_damaged_compression_is_never_misread_in_silence(tmp_path, seed):
    rng, plain = random.Random(seed), pcap(some_frames(20))
    for compress in COMPRESSIONS.values():
        for _ in range(60):
            (tmp_path / "file").write_bytes(mutated(compress(plain), rng))
            result = outcome(tmp_path / "file")
            assert isinstance(result, str) or result[1].warnings or result == read(plain)

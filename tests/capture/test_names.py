import ipaddress
import itertools
import struct

import pytest

from ctnor_cli.capture import names, reader
from tests.support.captures import START, block, ipv4, option, pcap, pcapng, read, udp


def labels(name):
    return b"".join(bytes([len(part)]) + part for part in name.split(b".")) + b"\0"


def record(kind, data, owner=b"\xc0\x0c", ttl=60):
    return owner + struct.pack(">HHIH", kind, 1, ttl, len(data)) + data


def host(address, **keywords):
    packed = ipaddress.ip_address(address).packed
    return record(1 if len(packed) == 4 else 28, packed, **keywords)


def answer(name, *records, flags=0x8180):
    message = struct.pack(">6H", 1, flags, 1, len(records), 0, 0) + labels(name) + b"\0\1\0\1" + b"".join(records)
    return START, ipv4(17, udp(53, 40000, message))


def names_in(*answers, snap=9999):
    return read(pcap(answers, 101, snap=snap))[1].names


def test_an_address_takes_the_queried_name_not_the_target_of_an_alias():
    target = labels(b"e1.cdn")
    records = record(5, target), record(46, bytes(30)), host("10.0.0.9", owner=target), host("2001:db8::9")
    assert names_in(answer(b"WWW.Example.org", *records)) == dict.fromkeys(
        ["10.0.0.9", "2001:db8::9"], "www.example.org"
    )


def test_the_choice_among_names_does_not_depend_on_their_order():
    answers = [answer(name, host("10.0.0.9")) for name in (b"a.long.example", b"c.example", b"b.example")]
    for order in itertools.permutations(answers):
        assert names_in(*order) == {"10.0.0.9": "b.example"}


@pytest.mark.parametrize(
    "packet",
    [
        answer(b"query.example", host("10.0.0.9"), flags=0x0100),
        answer(b"failed.example", host("10.0.0.9"), flags=0x8183),
        answer(b"blocked.example", host("0.0.0.0"), host("127.0.0.1"), host("::")),
        answer(b"not\xfftext.example", host("10.0.0.9")),
        answer(b"short.example", record(1, b"123")),
    ],
)
def test_some_messages_name_nothing(packet):
    assert names_in(packet) == {}


def test_a_snap_length_keeps_the_whole_records():
    packet = answer(b"a.example", host("10.0.0.8"), host("10.0.0.9"))
    for snap in range(len(packet[1])):
        assert names_in(packet, snap=snap) == ({"10.0.0.8": "a.example"} if snap >= len(packet[1]) - 16 else {})


def test_a_repeated_answer_is_decoded_once(monkeypatch):
    decoded = []
    monkeypatch.setattr(names, "_question", lambda labels: decoded.append(labels) or "name")
    names_in(*(answer(name, host("10.0.0.9", ttl=ttl)) for ttl in range(50) for name in (b"a.example", b"A.exAmple")))
    assert len(decoded) == 1


def test_name_blocks_name_what_no_answer_does():
    listed = option(1, bytes([10, 0, 0, 9]) + b"e1\0") + option(2, bytes(15) + b"\1local\0alias\0") + option(1, b"12")
    capture = pcapng([answer(b"asked.example", host("10.0.0.9"))], 101) + block(4, listed + bytes(4))
    assert read(capture)[1].names == {"10.0.0.9": "asked.example", "::1": "local"}


@pytest.mark.parametrize(("count", "warnings"), [(3, []), (9, ["test.pcap: holds more than 3 names"])])
def test_names_have_a_limit(monkeypatch, count, warnings):
    monkeypatch.setattr(names, "MAX_NAMES", 3)
    monkeypatch.setattr(reader, "MAX_NAMES", 3)
    rows, tally = read(pcap([answer(b"a.example", host(f"10.0.0.{i}")) for i in range(count)], 101))
    assert (len(rows), len(tally.names)) == (count, 3)
    assert [warning.split(";")[0] for warning in tally.warnings] == warnings

import struct

import numpy as np
import pytest

from tests.support.captures import ethernet, ipv4
from tests.support.events import at, calls, links

CLIENT, SINK, RADIUS = "10.0.0.1:40000", "10.0.0.2:8125", "10.0.0.3:1812"


def test_one_way_datagrams_are_a_call_each_even_in_bursts(wire, read):
    times = [0, 0.01, 0.02, 500, 500.01]
    for time in times:
        wire.udp(time, CLIENT, SINK, content=b"hits:1|c")
    assert calls(read(wire)) == [(time, time) for time in times]


def test_equal_datagrams_without_identification_count_unless_all_come_in_pairs(wire, read):
    for time in (0, 0.01, 0.02, 500, 1000, 1000.01):
        wire.udp(time, "fd00::1:40000", "fd00::2:8125", content=b"hits:1|c")
    assert len(read(wire)) == 6
    for lags in (0, 3000), (0, 3000, 7000):
        assert len(read([(time + lag, frame) for time, frame in wire.frames for lag in lags])) == 6


def test_pairs_are_real_where_other_datagrams_came_once(wire, read):
    for time in (0, 0.01, 500, 500.01):
        wire.udp(time, "fd00::1:40000", "fd00::2:8125", content=b"hits:1|c")
    wire.udp(600, CLIENT, SINK)
    assert len(read(wire)) == 5


def test_every_query_in_flight_gets_one_reply(wire, read):
    for time in (0, 1, 2):
        wire.udp(time, CLIENT, RADIUS)
    for time in (2.1, 20, 30):
        wire.udp(time, RADIUS, CLIENT)
    found = calls(read(wire))
    assert [time for time, _ in found] == [0, 1, 2] and sorted(end for _, end in found) == [2.1, 20, 30]


def test_a_lost_reply_does_not_shift_the_later_ones(wire, read):
    wire.udp(0, CLIENT, RADIUS)
    for time in (100, 200):
        wire.udp(time, CLIENT, RADIUS)
        wire.udp(time + 5, RADIUS, CLIENT)
    assert calls(read(wire)) == [(0, 0), (100, 105), (200, 205)]


def test_tags_pair_replies_with_queries_and_show_retries(wire, read):
    for time, asks, tag in [(0, 1, 7), (1, 1, 8), (2, 1, 9), (5, 0, 7), (6, 0, 9), (1000, 1, 8), (1003, 0, 8)]:
        wire.udp(time, *[CLIENT, "10.0.0.2:53"][:: 1 if asks else -1], content=struct.pack(">H", tag))
    assert calls(read(wire)) == [(0, 5), (1, 1003), (2, 6)]


@pytest.mark.parametrize("port", [443, 4433])
def test_quic_gives_a_call_after_each_quiet_gap(wire, read, port):
    server = f"10.0.0.2:{port}"
    for start in (0, 1000, 2000):
        wire.udp(start, CLIENT, server, 1250 if start == 0 else 300)
        for packet in range(40):
            wire.udp(start + 20 + packet / 4, server, CLIENT, 1350)
            if packet % 2:
                wire.udp(start + 20.1 + packet / 4, CLIENT, server, 35)
        wire.udp(start + 200, CLIENT, server, 35)
    assert calls(read(wire)) == [(0, 29.75), (1000, 1029.75), (2000, 2029.75)]


def test_a_voice_call_is_one_call(wire, read):
    for packet in range(500):
        wire.udp(20 * packet, CLIENT, "10.0.0.2:10000", 172)
        wire.udp(20 * packet + 7, "10.0.0.2:10000", CLIENT, 172)
    assert calls(read(wire)) == [(0, 9987)]


def test_busy_requests_and_replies_are_no_stream(wire, read):
    for time in np.cumsum(0.3 + np.random.default_rng(0).exponential(10, 500)):
        wire.udp(time, CLIENT, "10.0.0.2:11211")
        wire.udp(time + 0.2, "10.0.0.2:11211", CLIENT)
    trace = read(wire)
    assert len(trace) == 500 and np.allclose(trace.end - trace.time, 200_000, atol=1)


def test_sctp(read):
    def packet(time, asks, chunk):
        ends = [("10.0.0.1", 2000), ("10.0.0.2", 38412)][:: 1 if asks else -1]
        body = struct.pack(">HHIIBBH", ends[0][1], ends[1][1], 1, time, chunk, 0, 36) + bytes(32)
        return at(time), ethernet(ipv4(132, body, ends[0][0], ends[1][0]))

    init, init_ack, data, sack = 1, 2, 0, 3
    steps = [(0, 1, init), (1, 0, init_ack), (2, 1, data), (3, 0, sack), (4, 0, data), (90, 1, data), (95, 0, data)]
    trace = read([packet(*step) for step in steps])
    assert links(trace) == {("10.0.0.1", "10.0.0.2", "sctp/38412")} and calls(trace) == [(0, 4), (90, 95)]

import pytest

from tests.support.events import Wire, calls, outcomes
from tests.support.messages import CLIENT_HELLO, reply, request

PROXY_LINES = [
    b"PROXY TCP4 198.51.100.77 192.0.2.10 50000 8001\r\n",
    b"PROXY TCP6 2001:db8:1:2:3:4:5:6 2001:db8:6:5:4:3:2:1 50000 8001\r\n",
    b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c" + bytes(12),
]


@pytest.mark.parametrize("snap", [None, 24])
@pytest.mark.parametrize("header", PROXY_LINES)
def test_a_proxy_header_is_no_request(read, header, snap):
    wire = Wire(snap)
    wire.tcp().open(0).ask(1, header).ask(30, b"x" * 90).answer(35)
    wire.tcp("10.0.0.1:40001").open(100).ask(101, header + request(headers="Host: " + "a" * 60 + "\r\n")).answer(105)
    wire.tcp("10.0.0.1:40002").open(200).ask(201, header).close(202)
    wire.tcp("10.0.0.1:40003").open(300).ask(301, header).ask(301.1, b"x" * 90).answer(305)
    assert calls(read(wire)) == [(0, 35), (100, 105), (300, 305)]


def test_a_handshake_behind_a_proxy_header(wire, read):
    wire.tcp().open(0).ask(1, PROXY_LINES[0] + CLIENT_HELLO).answer(2).close(3)
    assert not len(read(wire))


@pytest.mark.parametrize("status", [100, 103])
def test_an_interim_reply_ends_nothing(wire, read, status):
    connection = wire.tcp().ask(0, request("/up", "POST")).answer(1, reply(status)).ask(40, b"x" * 90)
    connection.ask(900, b"x" * 90).answer(950, reply(status) + reply(503)).ask(1000, request()).answer(1001, reply(404))
    trace = read(wire)
    assert calls(trace) == [(0, 950), (1000, 1001)] and outcomes(trace) == ["5xx", "answered"]


@pytest.mark.parametrize("snap", [2, 9])
def test_100_continue_is_known_by_its_size_where_its_status_is_cut_off(read, snap):
    wire = Wire(snap)
    connection = wire.tcp().open(0).ask(1, request("/up", "POST")).answer(2, b"HTTP/1.1 100 Continue\r\n\r\n")
    connection.ask(40, b"x" * 90).answer(50, reply(body=b"done")).ask(100, request()).answer(105, reply(body=b"done"))
    assert calls(read(wire)) == [(0, 50), (100, 105)]


@pytest.mark.parametrize(("snap", "together"), [(None, False), (None, True), (24, False), (24, True)])
def test_pipelined_requests_are_one_each_with_their_own_replies(read, snap, together):
    wire = Wire(snap)
    connection = wire.tcp()
    for piece in [request() * 3] if together else [request()] * 3:
        connection.ask(0, piece)
    connection.answer(5, reply()).answer(6, b"more").answer(10, reply()).answer(15, reply())
    connection.ask(100, request()).answer(102, reply())
    assert calls(read(wire)) == [(0, 6), (0, 10), (0, 15), (100, 102)]


def test_a_pipeline_that_is_kept_full(wire, read):
    connection = wire.tcp().ask(0, request())
    for time in range(1, 100, 10):
        connection.ask(time, request()).answer(time + 5, reply())
    connection.answer(110, reply())
    assert len(read(wire)) == 11


def test_a_servers_timeout_notice_is_no_call(wire, read):
    wire.tcp().ask(0, request()).answer(1, reply()).answer(2000, reply(408))
    assert len(read(wire)) == 1

import numpy as np
import pytest

from ctnor_cli.capture.packets import ACK, PSH
from tests.support.events import Wire, calls, outcomes, pushes
from tests.support.messages import (
    ASK_PING,
    END_STREAM,
    PREFACE,
    RST_STREAM,
    WINDOW_UPDATE,
    data,
    frame,
    headers,
    open_http2,
    reply,
    request,
)

GET = b"\x82\x86\x84"


def ask(stream, size=40):
    return headers(stream, GET) + frame(WINDOW_UPDATE, stream, b"\0\0\0\5") + data(stream, size)


def answer(stream, size=40):
    return headers(stream) + data(stream, size, 0) + headers(stream, b"\xbe", END_STREAM)


def cancel(stream, error):
    return frame(RST_STREAM, stream, error.to_bytes(4, "big"))


@pytest.mark.parametrize("snap", [None, 328, 24])
@pytest.mark.parametrize("first", [1, 7001])
def test_each_stream_has_its_own_start_and_end(read, snap, first):
    rng, wire = np.random.default_rng(0), Wire(snap)
    connection = open_http2(wire.tcp(), -9000) if first == 1 else wire.tcp()
    starts = np.cumsum(rng.integers(1, 4000, 200)) / 1000
    ends = (starts + rng.integers(1, 30_000, 200) / 1000).round(3)
    streams = range(first, first + 400, 2)
    steps = [(time, 0, ask(stream)) for time, stream in zip(starts, streams, strict=True)]
    steps += [(time, 1, answer(stream, 900)) for time, stream in zip(ends, streams, strict=True)]
    steps += [(time, side, ASK_PING) for time in range(3, 400, 50) for side in (0, 1)]
    for step in sorted(steps):
        connection.send(*step)
    trace = read(wire)
    assert calls(trace) == list(zip(starts, ends, strict=True)) and set(outcomes(trace)) == {"answered"}


def test_frames_that_span_segments(wire, read):
    connection = open_http2(wire.tcp(), -9000).ask(0, ask(1) + ask(3))
    replies = answer(1, 3000) + answer(3, 3000)
    for number, start in enumerate(range(0, len(replies), 1448)):
        connection.answer(10 + 10 * number, replies[start : start + 1448], flags=ACK | PSH)
    assert calls(read(wire)) == [(0, 30), (0, 50)]


def test_requests_past_the_snap_length_are_found_by_their_numbers(read):
    wire = Wire(24)
    connection = open_http2(wire.tcp(), -9000).ask(0, ask(1) + ask(3) + ask(5))
    connection.answer(5, answer(3)).answer(6, answer(1) + answer(5)).ask(50, ask(7)).answer(55, answer(7))
    assert [time for time, _ in calls(read(wire))] == [0, 0, 0, 50]


def test_a_request_that_is_sent_again_after_the_next(wire, read):
    connection = open_http2(wire.tcp(), -9000).ask(0, ask(1)).ask(1, ask(3), lost=True).ask(2, ask(5))
    connection.ask(9, ask(3), back=2 * len(ask(3))).ask(9.5, ask(5), back=len(ask(5)))
    connection.answer(10, answer(1) + answer(3) + answer(5))
    assert calls(read(wire)) == [(0, 10), (2, 10), (9, 10)]


def test_outcomes(wire, read):
    connection = open_http2(wire.tcp(), -9000)
    for stream in range(1, 17, 2):
        connection.ask(stream, ask(stream))
    connection.answer(20, answer(1) + cancel(1, 0)).answer(21, cancel(3, 2)).answer(22, cancel(5, 7))
    connection.ask(23, cancel(7, 8)).answer(24, headers(9, b"\x8e", END_STREAM))
    connection.answer(25, headers(11, b"\x48\x03503", END_STREAM)).answer(26, headers(13) + cancel(13, 2)).reset(30)
    assert outcomes(read(wire)) == ["answered", "reset", "refused", "unanswered", "5xx", "5xx", "reset", "reset"]


def test_an_upgraded_request_is_the_first_stream(wire, read):
    connection = wire.tcp().open(0).ask(1, request()).answer(2, reply(101)).ask(3, PREFACE).answer(9, answer(1))
    connection.ask(20, ask(3)).answer(22, answer(3))
    assert calls(read(wire)) == [(0, 9), (20, 22)]


def test_a_stream_without_end_pushes(wire, read):
    connection = open_http2(wire.tcp()).ask(1, ask(1)).answer(2, headers(1))
    times = list(range(1000, 40_000, 1000))
    for number, time in enumerate(times):
        connection.answer(time, data(1, 80, 0)).ask(time + 1, frame(WINDOW_UPDATE, 0, b"\0\0\0\5"))
        connection.ask(time + 5, ask(3 + 2 * number)).answer(time + 9, answer(3 + 2 * number))
    trace = read(wire)
    assert pushes(trace) == times and len(trace) == 1 + 2 * len(times) and calls(trace)[0] == (0, 2)


def test_a_message_that_looks_like_a_frame_does_not_make_a_connection_http2(wire, read):
    connection = wire.tcp(server="10.0.0.2:7000")
    for time in range(0, 1000, 50):
        connection.ask(time, data(1, 30) if time == 100 else b"x" * 39).answer(time + 1, b"y" * 20)
    assert len(read(wire)) == 20

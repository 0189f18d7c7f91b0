import struct

import numpy as np
import pytest

from ctnor_cli.trace.trace import OUTPUT
from tests.support.events import calls, pushes
from tests.support.messages import reply, request, resp

TIMES = (100 + np.cumsum(15 + np.random.default_rng(0).exponential(400, 150))).round().tolist()  # a minute


def outputs(trace):
    return calls(trace.only(trace.seen & OUTPUT != 0))


@pytest.mark.parametrize("heartbeats", [False, True])
def test_a_reply_without_end_is_a_subscription(wire, read, heartbeats):
    connection = wire.tcp(server="10.0.0.2:1883").open(0).call(1)
    for number, time in enumerate(TIMES):
        connection.answer(time, 300).answer(time + 0.2, 50)
        if heartbeats and number % 10 == 9:
            connection.ask(time + 3, 2).answer(time + 4, 2)
    trace = read(wire)
    assert pushes(trace) == TIMES and outputs(trace)[0] == (0, 3)


def test_a_subscription_from_before_the_capture(wire, read):
    connection = wire.tcp(server="10.0.0.2:4222")
    for time in TIMES:
        connection.answer(time, 300).send(time + 0.1, 0, flags=0x10)
    assert pushes(read(wire)) == TIMES[1:]


@pytest.mark.parametrize("kept_alive", [False, True])
def test_streamed_replies_are_no_pushes(wire, read, kept_alive):
    connection = wire.tcp()
    for start in range(0, 120_000, 12_000):
        connection = connection if kept_alive else wire.tcp(f"10.0.0.1:{40000 + start // 1000}").open(start)
        connection.ask(start + 1)
        for part in range(1, 41):
            connection.answer(start + 250 * part, 90)
        if not kept_alive:
            connection.close(start + 10_001)
    trace = read(wire)
    assert len(trace) == 10 and {end % 12_000 for _, end in calls(trace)} == {10_000}


def test_a_slow_download_is_no_subscription(wire, read):
    connection = wire.tcp().ask(0)
    for time in range(100, 40_000, 100):
        connection.answer(time, 16_406)
    assert calls(read(wire)) == [(0, 39_900)]


def test_redis_messages_are_known_at_once(wire, read):
    connection = wire.tcp(server="10.0.0.2:6379").ask(0, resp(b"SUBSCRIBE", b"a")).answer(1, resp(b"subscribe", b"a"))
    connection.answer(5, resp(b"message", b"a", b"x")).answer(9, resp(b"pmessage", b"*", b"a", b"x"))
    trace = read(wire)
    assert pushes(trace) == [5, 9] and outputs(trace) == [(0, 1)]


def amqp(kind, payload):
    return struct.pack(">BHI", kind, 1, len(payload)) + payload + b"\xce"


def test_amqp_deliveries_are_pushes_and_their_receipts_are_nothing(wire, read):
    delivery = amqp(1, struct.pack(">HH", 60, 60) + bytes(30)) + amqp(2, bytes(14)) + amqp(3, b"x" * 80)
    receipt, publish = (amqp(1, struct.pack(">HH", 60, method) + bytes(9)) for method in (80, 40))
    connection = wire.tcp(server="10.0.0.2:5672").answer(0, delivery).ask(5, receipt).answer(100, delivery * 2)
    connection.ask(105, receipt + publish).answer(107, receipt).ask(200, amqp(8, b""))
    trace = read(wire)
    assert pushes(trace) == [0, 100, 100] and outputs(trace) == [(105, 107)]


def test_a_websocket_has_both_calls_and_pushes(wire, read):
    connection = wire.tcp().ask(0, request("/live")).answer(1, reply(101)).answer(50, b"\x81\x02hi")
    connection.ask(100, b"\x81\x82maskhi").answer(103, b"\x81\x02ok").answer(200, b"\x89\0").ask(201, b"\x8a\x80mask")
    trace = read(wire)
    assert pushes(trace) == [50] and outputs(trace) == [(0, 1), (100, 103)]


def poll(connection, question, empty, full, messages=TIMES):
    time = 0
    for message in messages:
        while message > time + 500:
            connection.ask(time, question).answer(time + 500, empty)
            time += 501
        connection.ask(time, question).answer(max(message, time + 1), full)
        time = max(message, time + 1) + 1
    connection.ask(time, question)


FETCH = struct.pack(">IHHIH", 86, 1, 11, 7, 8) + b"consumer" + bytes(68)


@pytest.mark.parametrize(
    ("question", "empty", "full", "count"),
    [
        (90, 60, 500, None),
        (request("/news"), reply(204), reply(200, b"x" * 90), None),
        (FETCH, bytes(21), bytes(200), 2),
        (resp(b"brpop", b"jobs", b"1"), b"*-1\r\n", resp(b"jobs", b"1"), 2),
    ],
)
def test_a_long_poll_is_a_push_or_nothing(wire, read, question, empty, full, count):
    connection = wire.tcp(server="10.0.0.2:7000")
    poll(connection.open(-1) if question == 90 else connection, question, empty, full, TIMES[:count])
    trace = read(wire)
    assert len(trace) == len(TIMES[:count]) and pushes(trace) == pytest.approx(TIMES[:count], abs=1)


@pytest.mark.parametrize("replies", [[(500, 60)], [(500, 60), (5, 900)], [(500, 60), (700, 900), (100, 900)]])
def test_a_client_that_asks_a_slow_service_without_pause_is_not_polling(wire, read, replies):
    connection, time = wire.tcp(), 0
    for takes, size in replies * 20:
        connection.ask(time).answer(time + takes, size)
        time += takes + 1
    assert len(outputs(read(wire))) == 20 * len(replies)


@pytest.mark.parametrize(("port", "pushed"), [(5671, True), (5432, False)])
def test_a_consumer_that_acknowledges_each_message_is_known_on_a_brokers_port(wire, read, port, pushed):
    connection = wire.tcp(server=f"10.0.0.2:{port}").open(0).call(1)
    for time in TIMES:
        connection.answer(time, 300).ask(time + 5, 43)
    assert pushes(read(wire)) == TIMES[1:] * pushed


def test_a_browser_that_follows_redirects_is_not_polling(wire, read):
    connection = wire.tcp()
    for number in range(10):
        time = 3000 * number
        connection.ask(time).answer(time + 110, 400).ask(time + 113).answer(time + 123 + 10 * number, 7000)
    assert len(outputs(read(wire))) == 20

import pytest

from tests.support.events import Wire, calls, outcomes
from tests.support.messages import CIPHER_CHANGE, CLIENT_HELLO, record, reply, request, resp, sealed, shake_hands

HTTPS = "10.0.0.2:443"
HELLO_13 = record(22, 122) + CIPHER_CHANGE + sealed(1100)
FINISHED_12 = CIPHER_CHANGE + record(22, 40)
# The flights after the client's hello, the server's first.
HANDSHAKES = {
    "1.3": [HELLO_13, CIPHER_CHANGE + sealed(52), sealed(233) * 2],
    "1.3 without a change of cipher": [record(22, 90) + sealed(1100), sealed(36)],
    "1.3, asked to retry": [record(22, 88), CIPHER_CHANGE + CLIENT_HELLO, HELLO_13, sealed(36), sealed(200)],
    "1.3 with a client's certificate": [HELLO_13, CIPHER_CHANGE + sealed(800) + sealed(264) + sealed(36), sealed(900)],
    "1.2": [record(22, 90) + record(22, 1100), record(22, 37) + FINISHED_12, record(22, 200) + FINISHED_12],
    "1.2 with a client's certificate": [record(22, 1200), record(22, 800) + record(22, 37) + FINISHED_12, FINISHED_12],
    "1.2, resumed": [record(22, 90) + FINISHED_12, FINISHED_12],
}


def converse(snap, flights, server=HTTPS):
    """Flights 20 ms apart, two requests, and goodbyes."""
    wire = Wire(snap)
    connection = wire.tcp(server=server).open(0).ask(1, CLIENT_HELLO)
    for number, flight in enumerate(flights):
        connection.send(20 + 20 * number, 1 - number % 2, flight)
    connection.ask(200, sealed(180)).answer(205, sealed(700)).ask(300, sealed(180)).answer(305, sealed(700))
    connection.ask(400, sealed(2)).answer(401, sealed(2)).close(402)
    return wire


@pytest.mark.parametrize("snap", [None, 56, 24])
@pytest.mark.parametrize("name", HANDSHAKES)
def test_handshakes_and_goodbyes_are_no_calls(read, name, snap):
    trace = read(converse(snap, HANDSHAKES[name], "10.0.0.2:7000"))
    assert calls(trace) == [(0, 205), (300, 305)] and trace.setup.tolist() == [200_000, 0]


@pytest.mark.parametrize("name", ["1.3", "1.2", "1.2, resumed"])
def test_without_payload_sizes_decide_but_only_on_a_port_for_tls(read, name):
    assert calls(read(converse(0, HANDSHAKES[name]))) == [(0, 205), (300, 305)]
    assert len(read(converse(0, HANDSHAKES[name], "10.0.0.2:7000"))) == 5


@pytest.mark.parametrize("snap", [None, 24])
@pytest.mark.parametrize("last", [CIPHER_CHANGE + sealed(52), record(22, 37) + FINISHED_12])
def test_a_request_that_rides_with_the_handshake(read, snap, last):
    wire = Wire(snap)
    connection = wire.tcp(server=HTTPS).open(0).ask(1, CLIENT_HELLO).answer(20, HELLO_13)
    connection.ask(21, last + sealed(200)).answer(40, sealed(700))
    assert calls(read(wire)) == [(0, 40)]


def test_a_hello_in_two_segments(wire, read):
    connection = wire.tcp(server=HTTPS).open(0).ask(1, CLIENT_HELLO[:300]).ask(30, CLIENT_HELLO[300:])
    connection.answer(40, HELLO_13).ask(60, sealed(36)).ask(100, sealed(200)).answer(105, sealed(700))
    assert calls(read(wire)) == [(0, 105)]


def test_tickets_do_not_answer_a_request(wire, read):
    connection = wire.tcp(server=HTTPS).open(0).ask(1, CLIENT_HELLO).answer(2, HELLO_13).ask(3, sealed(36))
    connection.ask(3.1, sealed(200)).answer(4, sealed(233)).answer(4.1, sealed(233)).reset(900)
    assert outcomes(read(wire)) == ["reset"]


# What is said before the hello, as (whether by the server, bytes).
NEGOTIATIONS = {
    5432: [(0, bytes.fromhex("0000000804d2162f")), (1, b"S")],
    3306: [(1, b"J\0\0\0\n8.0.36" + bytes(67)), (0, b" \0\0\1" + bytes(32))],
    25: [(1, b"220 mail\r\n"), (0, b"EHLO a\r\n"), (1, b"250 STARTTLS\r\n"), (0, b"STARTTLS\r\n"), (1, b"220 Go\r\n")],
}


@pytest.mark.parametrize("snap", [None, 24])
@pytest.mark.parametrize("port", NEGOTIATIONS)
def test_asking_for_tls_is_part_of_the_first_call(read, port, snap):
    wire = Wire(snap)
    connection = wire.tcp(server=f"10.0.0.2:{port}").open(0)
    for time, (side, message) in enumerate(NEGOTIATIONS[port], 1):
        connection.send(time, side, message)
    connection.ask(20, CLIENT_HELLO).answer(40, HELLO_13).ask(60, sealed(36)).ask(80, sealed(20)).answer(85, sealed(99))
    assert calls(read(wire)) == [(0, 85)]


def test_an_upload_that_pauses_after_full_records_is_one_call(wire, read):
    connection, full = shake_hands(wire.tcp(server=HTTPS), 0), sealed(2**14)
    for time in (10, 1000, 2000):
        connection.ask(time, full[:-300]).ask(time + 0.1, full[-300:])
    connection.ask(3000, sealed(200)).answer(3005, sealed(99)).ask(3100, full).answer(3105, sealed(99))
    assert calls(read(wire)) == [(0, 3005), (3100, 3105)]


def test_a_tunnel_is_a_call_before_the_handshake_in_it(wire, read):
    connection = wire.tcp(server="10.0.0.2:3128").open(0).ask(1, request("shop:443", "CONNECT")).answer(2, reply())
    connection.ask(20, CLIENT_HELLO).answer(40, HELLO_13).ask(60, sealed(36)).ask(80, sealed(20)).answer(85, sealed(99))
    assert calls(read(wire)) == [(0, 2), (80, 85)]


def browser(wire):
    """HTTP/2 under TLS, up to the end of its first call."""
    connection = shake_hands(wire.tcp(server=HTTPS), 0).ask(20, sealed(82)).answer(21, sealed(30))
    return connection.ask(40, sealed(300)).ask(55, sealed(9)).answer(70, sealed(5000))


def test_http2_under_tls_is_known_by_its_settings(wire, read):
    browser(wire).ask(90, sealed(13)).ask(200, sealed(60)).ask(200.5, sealed(60)).answer(205, sealed(400))
    assert calls(read(wire)) == [(0, 70), (200, 205), (200.5, 205)]


@pytest.mark.parametrize(("size", "bodies", "count"), [(130, 2, 2), (130, 1, 1), (70, 3, 1), (5000, 3, 1)])
def test_one_record_is_several_requests_if_both_its_size_and_its_replies_say_so(wire, read, size, bodies, count):
    connection = browser(wire).ask(100, sealed(60)).answer(101, sealed(3000)).ask(200, sealed(size))
    for body in range(bodies):
        connection.answer(201 + body, sealed(3000 + body))
    assert len(read(wire)) == 2 + count


def test_a_slow_reply_in_several_records_is_one_body(wire, read):
    connection = browser(wire).ask(100, sealed(60)).answer(101, sealed(3000)).ask(200, sealed(190))
    connection.answer(500, sealed(15000)).answer(500.1, sealed(9000)).answer(502, sealed(1500))
    assert len(read(wire)) == 3


@pytest.mark.parametrize("snap", [None, 0])
def test_grpc_under_tls_is_known_by_its_pings(read, snap):
    wire = Wire(snap)
    connection = wire.tcp(server="10.0.0.2:50051")
    for time in range(0, 500, 100):
        connection.ask(time, sealed(150)).answer(time + 1, sealed(17)).ask(time + 2, sealed(17))
        connection.answer(time + 9, sealed(400)).ask(time + 30, sealed(30)).answer(time + 31, sealed(17))
    assert calls(read(wire)) == [(time, time + 9) for time in range(0, 500, 100)]


@pytest.mark.parametrize(("snap", "wrap"), [(None, bytes), (0, bytes), (None, lambda text: sealed(len(text)))])
def test_redis_commands_with_the_sizes_of_pings_are_calls(read, snap, wrap):
    wire, value = Wire(snap), b"$10\r\n1709294400\r\n"
    connection = wire.tcp(server="10.0.0.2:6379").open(0)
    for number in range(50):
        command = resp(b"GET", b"user:12345") if number % 5 else resp(b"SET", b"user:12345", b"1709294400")
        connection.ask(1 + 50 * number, wrap(command)).answer(
            2 + 50 * number, wrap(value if number % 5 else b"+OK\r\n")
        )
    assert len(read(wire)) == 50

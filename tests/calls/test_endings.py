import pytest

from ctnor_cli.capture.packets import ACK, FIN, RST, SYN
from ctnor_cli.trace.trace import OUTPUT, SERVED
from tests.support.events import calls, channels, ms, outcomes
from tests.support.messages import CIPHER_CHANGE, CLIENT_HELLO, record, reply, request, sealed, shake_hands

REDIS, SINK = "10.0.0.2:6379", "10.0.0.2:2003"


def watch_until(wire, time):
    """Keep the capture going, with a packet that is no event."""
    wire.tcp("10.9.0.1:1", "10.9.0.2:2").send(time, 0, flags=ACK)


def test_a_new_connection_starts_its_call_for_the_client_and_its_request_for_the_server(wire, read):
    wire.tcp("10.0.0.1:40007").open(0).call(30).call(100)
    trace = read(wire)
    assert trace.port.tolist() == [40007, 40007] and trace.opens.tolist() == [True, False]
    assert list(map(ms, trace.time)) == [0, 100] and list(map(ms, trace.arrival)) == [30, 100]


def test_a_refused_connection_is_a_failed_output_even_on_a_port_that_worked_before(wire, read):
    wire.tcp().open(0).call(1).close(5)
    wire.tcp(first=9_000_000).refuse(100)
    trace = read(wire)
    assert outcomes(trace) == ["answered", "refused"] and trace.seen[1] == OUTPUT and calls(trace)[1] == (100, 100)


@pytest.mark.parametrize(("until", "outcome"), [(2000, ""), (9000, "unanswered")])
@pytest.mark.parametrize("accepted", [False, True])
def test_silence_is_a_failure_only_if_the_capture_went_on(wire, read, until, outcome, accepted):
    connection = wire.tcp(server=REDIS)
    connection.open(0).ask(1) if accepted else connection.syn(0).syn(1000, again=True)
    watch_until(wire, until)
    assert outcomes(read(wire)) == [outcome]


def test_a_service_that_often_takes_long_is_given_longer(wire, read):
    wire.tcp().call(0, takes=25_000).ask(30_000).send(30_001, 1, flags=ACK)
    watch_until(wire, 50_000)
    assert outcomes(read(wire)) == ["answered", ""]


def test_a_reset_fails_the_calls_in_flight_and_no_others(wire, read):
    wire.tcp(server=REDIS).call(0).ask(100, 25).ask(120, 25).reset(121)
    wire.tcp("10.0.0.1:40001", REDIS).call(200).reset(203)
    wire.tcp("10.0.0.1:40002", REDIS).call(300).ask(400, 25).reset(400.1)
    assert outcomes(read(wire)) == ["answered", "reset", "reset", "answered", "answered", "reset"]


@pytest.mark.parametrize(("side", "flags"), [(0, FIN | ACK), (0, RST | ACK), (1, FIN | ACK)])
def test_a_request_that_either_side_gives_up_on_is_unanswered(wire, read, side, flags):
    wire.tcp(server=REDIS).open(0).ask(1).send(1000, side, flags=flags)
    assert outcomes(read(wire)) == ["unanswered"]


def test_a_client_may_close_its_half_and_still_get_a_reply(wire, read):
    wire.tcp().open(0).ask(1).send(1.1, 0, flags=FIN | ACK).answer(50)
    assert outcomes(read(wire)) == ["answered"]


@pytest.mark.parametrize("side", [0, 1])
def test_a_goodbye_is_no_failure(wire, read, side):
    wire.tcp(server="10.0.0.2:3306").open(0).call(1).ask(10, 5).send(10.1, side, flags=FIN | ACK)
    assert outcomes(read(wire)) == ["answered", ""]


def test_nor_is_one_under_tls_that_draws_a_reset(wire, read):
    connection = shake_hands(wire.tcp(server="10.0.0.2:3306"), 0).ask(5, sealed(80)).answer(6, sealed(300))
    connection.ask(10, sealed(5)).ask(10.05, sealed(2)).reset(10.1)
    assert outcomes(read(wire)) == ["answered", ""]


def test_one_way_messages_have_no_outcome(wire, read):
    wire.tcp(server=SINK).open(0).ask(1).close(1000)
    wire.tcp("10.0.0.1:40001", "10.0.0.2:1883").call(2).ask(100).ask(200).ask(300)
    wire.udp(400, "10.0.0.1:40000", "10.0.0.2:8125")
    wire.udp(500, "10.0.0.1:40000", "10.0.0.2:69")  # TFTP answers from another port.
    watch_until(wire, 20_000)
    assert outcomes(read(wire)) == ["", "answered", "", "", "", "", ""]


def test_a_reply_that_the_capture_lost_is_no_failure(wire, read):
    wire.tcp().open(0).ask(1, request()).answer(5, lost=True).close(1000)
    wire.tcp("10.0.0.1:40001").open(10).ask(11, lost=True).answer(15, lost=True).close(1000)
    assert outcomes(read(wire)) == ["", ""]


def test_a_question_that_a_resolver_ignores(wire, read):
    wire.udp(0, "10.0.0.1:40000", "10.0.0.2:53")
    watch_until(wire, 20_000)
    assert outcomes(read(wire)) == ["unanswered"]


def test_probes_are_no_events(wire, read):
    wire.tcp().open(0).ask(1, request()).answer(2, reply()).close(3)
    wire.tcp("10.0.0.7:1001").open(10).close(11)
    wire.tcp("10.0.0.7:1002").syn(20).send(20.1, 1, flags=SYN | ACK).send(20.2, 0, flags=RST)
    wire.tcp("10.0.0.7:1003", "10.0.0.2:3306").open(30).answer(31, 80).close(32)
    shake_hands(wire.tcp("10.0.0.7:1004", "10.0.0.2:443"), 40).ask(44, sealed(2)).close(45)
    wire.tcp("10.0.0.7:1005").open(50).reset(30_000)
    wire.tcp("10.0.0.7:1006").open(60)
    assert calls(read(wire)) == [(0, 2)]


def test_a_connection_that_fails_before_its_request(wire, read):
    wire.tcp().open(0).reset(1)
    wire.tcp("10.0.0.1:40001", "10.0.0.2:443").open(10).ask(11, CLIENT_HELLO).close(3000)
    trace = read(wire)
    assert outcomes(trace) == ["reset", "unanswered"] and not (trace.seen & SERVED).any()


@pytest.mark.parametrize("alert", [record(21, 2), sealed(2)], ids=["clear", "encrypted"])
def test_a_handshake_that_the_client_aborts_is_a_failed_call(wire, read, alert):
    connection = wire.tcp(server="10.0.0.2:443").open(0).ask(1, CLIENT_HELLO)
    connection.answer(2, record(22, 122) + CIPHER_CHANGE + sealed(900)).ask(3, alert).close(4)
    assert outcomes(read(wire)) == ["reset"]


def test_a_server_that_accepts_and_hangs_up_or_never_greets_has_failed(wire, read):
    wire.tcp().open(0).send(0.5, 1, flags=FIN | ACK)
    wire.tcp("10.0.0.1:40001", "10.0.0.2:3306").open(10).close(3000)
    wire.tcp("10.0.0.1:40002", "10.0.0.2:25").open(20)
    wire.tcp("10.0.0.7:1001", "10.0.0.2:3306").open(30).close(31)
    wire.tcp("10.0.0.7:1002").open(40).send(10_000, 1, flags=FIN | ACK)
    assert outcomes(read(wire)) == ["unanswered"] * 3


def test_a_server_that_sends_without_being_asked(wire, read):
    wire.tcp(server="10.0.0.2:4949").open(0).answer(3, 900).close(4)
    wire.tcp("10.0.0.2:40000", "10.0.0.3:5432").call(1)
    assert channels(read(wire))["10.0.0.2"]["in", "tcp/4949", "10.0.0.1", "request"] == [0]

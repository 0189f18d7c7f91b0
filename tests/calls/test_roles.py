import pytest

from ctnor_cli.calls.ports import BROKER_PORTS
from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.settings import ReadSettings
from tests.support.events import calls, links

A, B = "10.0.0.1", "10.0.0.2"


@pytest.mark.parametrize("ends", [(A, B), (B, A)])
@pytest.mark.parametrize(
    ("client_port", "port"), [(40000, 80), (40000, 50051), (40000, 61234), (700, 2049), (1023, 50123)]
)
@pytest.mark.parametrize("starts_with_a_reply", [False, True])
def test_a_pooled_connection_without_its_syn(wire, read, ends, client_port, port, starts_with_a_reply):
    connection = wire.tcp(f"{ends[0]}:{client_port}", f"{ends[1]}:{port}")
    if starts_with_a_reply:
        connection.answer(0)
    for call in range(10):
        connection.call(50 + 100 * call)
    trace = read(wire)
    assert links(trace) == {(*ends, f"tcp/{port}")} and len(trace) == 10


@pytest.mark.parametrize("port", BROKER_PORTS)
def test_a_broker_is_the_server_though_it_speaks_first(wire, read, port):
    connection = wire.tcp(f"{A}:40000", f"{B}:{port}")
    for number in range(30):
        connection.answer(time := 30 * number**2, 200 + number).ask(time + 5, 38)
    assert links(read(wire)) == {(A, B, f"tcp/{port}")}


def test_a_handshake_outweighs_a_well_known_port(wire, read):
    wire.tcp(f"{A}:80", f"{B}:45000").open(0).call(1)
    assert links(read(wire)) == {(A, B, "tcp/45000")}


def test_a_syn_ack_stored_first(wire, read):
    wire.tcp(f"{A}:443", f"{B}:45000").open(0).call(1)
    wire.frames[:2] = wire.frames[1::-1]
    trace = read(wire)
    assert links(trace) == {(A, B, "tcp/45000")} and calls(trace) == [(0, 3)]


def test_a_syn_ack_without_its_syn(wire, read):
    wire.tcp(f"{A}:443", f"{B}:45000").open(0).call(1)
    assert links(read(wire.frames[1:])) == {(A, B, "tcp/45000")}


def test_a_handshake_on_one_connection_settles_the_others(wire, read):
    wire.tcp(f"{A}:443", f"{B}:45000").answer(0).ask(1)
    wire.tcp("10.0.0.3:50000", f"{B}:45000").open(10).call(11)
    assert links(read(wire)) == {(A, B, "tcp/45000"), ("10.0.0.3", B, "tcp/45000")}


def test_many_clients_outweigh_long_polling_and_low_ports(wire, read):
    for port in range(2000, 2020):
        connection = wire.tcp(f"{A}:{port}", f"{B}:61000")
        for poll in range(10):
            connection.call(1000 * poll, takes=999)
    assert links(read(wire)) == {(A, B, "tcp/61000")}


def test_one_socket_that_sends_to_many_sinks_is_a_client(wire, read):
    for port in range(40001, 40020):
        wire.udp(port - 40000, f"{A}:33000", f"{B}:{port}")
    assert {link[:2] for link in links(read(wire))} == {(A, B)}


@pytest.mark.parametrize("ends", [(A, B), (B, A)])
def test_equal_ports(wire, read, ends):
    client, server = (f"{address}:123" for address in ends)
    for time in (0, 16_000, 32_000):
        wire.udp(time, client, server)
        wire.udp(time + 9, server, client)
    assert links(read(wire)) == {(*ends, "udp/123")}


@pytest.mark.parametrize("group", ["255.255.255.255", "239.1.2.3", "10.0.0.255", "ff02::c"])
def test_broadcast_and_multicast_go_to_the_service(wire, read, group):
    sender = "fe80::1" if ":" in group else A
    wire.udp(0, f"{sender}:3000", f"{group}:50000")
    assert links(read(wire)) == {(sender, group, "udp/50000")}


@pytest.mark.parametrize("given", ["45000", "tcp/45000", "TCP/44000-46000", "1,45000"])
def test_server_port_overrules_the_guess(wire, read, given):
    wire.tcp(f"{A}:443", f"{B}:45000").call(0).call(100)
    assert links(read(wire)) == links(read(wire, server_port=("udp/45000",))) == {(B, A, "tcp/443")}
    assert links(read(wire, server_port=(given,))) == {(A, B, "tcp/45000")}


@pytest.mark.parametrize("given", ["http", "65536", "9-1", "", "icmp/1"])
def test_a_bad_server_port(given):
    with pytest.raises(CtnorError, match=r"--server-port: .* is not a port"):
        ReadSettings(server_port=(given,))

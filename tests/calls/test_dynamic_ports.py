import pytest

from tests.support.events import links


def services(trace):
    return {service for _, _, service in links(trace)}


def transfers(wire, control, ports):
    connection = wire.tcp(server=f"10.0.0.2:{control}")
    for number, port in enumerate(ports):
        time = 100 * number
        connection.call(time)
        transfer = wire.tcp(f"10.0.0.1:{41000 + number}", f"10.0.0.2:{port}").open(time + 5)
        transfer.send(time + 6, number % 2, 900).close(time + 7)


@pytest.mark.parametrize(("control", "ports"), [(7000, range(30000, 30600, 20)), (21, [30001, 30002, 30003] * 10)])
def test_ports_for_one_transfer_are_one_service(wire, read, control, ports):
    transfers(wire, control, ports)
    trace = read(wire)
    assert services(trace) == {f"tcp/{control}", "tcp/dynamic"}


def test_so_are_those_on_which_a_client_awaits_its_server(wire, read):
    control = wire.tcp(server="10.0.0.2:21")
    for number in range(5):
        control.call(time := 100 * number)
        wire.tcp("10.0.0.2:20", f"10.0.0.1:{45000 + number}").open(time + 5).ask(time + 6, 900).close(time + 7)
    assert services(read(wire)) == {"tcp/21", "tcp/dynamic"}


def test_a_busy_port_among_them_stays_itself(wire, read):
    transfers(wire, 7000, [*range(30000, 30600, 20), *[30111] * 30])
    assert services(read(wire)) == {"tcp/7000", "tcp/dynamic", "tcp/30111"}
    assert "tcp/30020" in services(read(wire, server_port=("30020",)))


@pytest.mark.parametrize("pooled", [False, True])
def test_many_services_on_one_server_stay_apart(wire, read, pooled):
    wire.tcp().call(0)
    for port in range(8001, 8021):
        connection = wire.tcp(server=f"10.0.0.2:{port}")
        for number in range(3):
            if not (pooled and number):
                connection = wire.tcp(f"10.0.0.1:{41000 + number}", f"10.0.0.2:{port}").open(100 * number)
            connection.call(100 * number + 1)
    assert len(services(read(wire))) == 21

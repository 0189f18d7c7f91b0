from tests.support.events import channels, events, two_tiers


def test_a_service_that_is_down_is_called_but_serves_nothing(read):
    wire = two_tiers()
    for attempt in range(3):
        wire.tcp(f"10.0.0.2:{42000 + attempt}", "10.0.0.9:6379").syn(100 * attempt).syn(
            100 * attempt + 1000, again=True
        )
        wire.tcp(f"10.0.1.1:{42000 + attempt}", "10.0.0.2:81").refuse(100 * attempt)
    found = channels(read(wire))["10.0.0.2"]
    assert found["out", "tcp/6379", "10.0.0.9", "request"] == [0, 100, 200]
    assert not [channel for channel in found if channel[1] == "tcp/81"]


def test_scans_are_left_out_and_counted(read, caplog):
    wire = two_tiers()
    expected = events(read(wire))
    for port in range(1, 501):
        probe = wire.tcp("10.9.9.9:40000", f"10.0.0.2:{port}")
        probe.open(port) if port == 80 else probe.refuse(port)
        wire.udp(port, "10.9.9.8:40000", f"10.0.0.2:{1000 + port}")
    assert events(read(wire)) == expected
    assert "a scan by 10.9.9.8, 10.9.9.9: 999 calls to 999 targets" in caplog.text  # The open port got no request.


def test_a_scanning_host_keeps_its_real_calls(read):
    wire = two_tiers()
    for attempt in range(20):
        wire.tcp(f"10.0.0.2:{42000 + attempt}", "10.0.0.9:6379").refuse(100 * attempt)
    for target in range(1, 201):
        wire.tcp("10.0.0.2:43000", f"10.5.0.{target}:22").syn(target)
    outputs = {channel[1:3] for channel in channels(read(wire))["10.0.0.2"] if channel[0] == "out"}
    assert outputs == {("tcp/5432", "10.0.0.3"), ("tcp/6379", "10.0.0.9")}


def test_a_proxy_with_many_dead_origins_is_no_scanner(wire, read, caplog):
    for target in range(1, 201):
        wire.tcp("10.0.0.2:43000", f"10.6.0.{target}:80").open(target).call(target + 1)
        if target <= 150:
            wire.tcp("10.0.0.2:43000", f"10.5.0.{target}:80").syn(target)
    assert len(read(wire)) == 350 and not caplog.text

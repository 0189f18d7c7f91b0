import numpy as np
import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.settings import ChannelSettings
from tests.support.events import SAMPLES, Wire, channels, loaded, two_tiers

APP = "10.0.0.2"
BACKEND = {
    ("in", "tcp/5432", "10.0.0.3", "reply"): [3, 103, 203],
    ("out", "tcp/5432", "10.0.0.3", "request"): [1, 101, 201],
}


def test_a_host_has_served_requests_replies_and_calls(read):
    served = {("in", "tcp/80", "10.0.1.1", "request"): [0, 200], ("in", "tcp/80", "10.0.1.2", "request"): [100]}
    assert channels(read(two_tiers(3))) == {APP: served | BACKEND}


def test_by_service_pools_requests_only(read):
    assert channels(read(two_tiers(3)), by="service") == {
        APP: {("in", "tcp/80", "*", "request"): [0, 100, 200]} | BACKEND
    }


def test_packets_as_events(read):
    found = channels(read(two_tiers(2), events="packets"), by="service")[APP]
    assert found == {
        ("in", "tcp/80", "*", "request"): [0, 100],
        ("in", "tcp/5432", "10.0.0.3", "reply"): [3, 103],
        ("out", "tcp/5432", "10.0.0.3", "request"): [1, 3.1, 101, 103.1],
    }


def test_a_client_machine_counts_and_a_group_address_does_not(wire, read):
    wire.udp(0, "10.0.0.1:40000", "10.0.0.53:53")
    wire.udp(5, "10.0.0.53:53", "10.0.0.1:40000")
    wire.tcp().open(6).call(7)
    wire.udp(20, "10.0.0.1:5353", "224.0.0.251:5353")
    assert list(channels(read(wire))) == ["10.0.0.1"]
    assert [h.address for h in hosts(read(wire), ChannelSettings(), testable=False)] == ["10.0.0.1", APP, "10.0.0.53"]


def test_on_loopback_a_call_is_both_output_and_input(wire, read):
    wire.tcp("127.0.0.1:40000", "127.0.0.1:8000").ask(0).answer(4)
    wire.tcp("127.0.0.1:40001", "127.0.0.1:6379").call(1)
    found = channels(read(wire))["127.0.0.1"]
    for service, time in (("tcp/8000", 0), ("tcp/6379", 1)):
        assert found["in", service, "127.0.0.1", "request"] == found["out", service, "127.0.0.1", "request"] == [time]


@pytest.mark.parametrize("host", [(), (APP,), ("FD00:0::2",), ("10.0.0.0/24",)])
def test_same_host_joins_addresses(wire, read, host):
    wire.tcp("10.0.1.1:40000", f"{APP}:80").ask(0).answer(4)
    wire.tcp("fd00::2:40000", "fd00::3:6379").call(1)
    wire.tcp("fd00::2:40000", "fd00::4:6379").ask(2)
    trace = read(wire)
    found = channels(trace, same_host=(f"{APP},fd00::2", "redis,fd00::3,fd00::4/127"), host=host)
    assert list(found) == [APP] and found[APP]["out", "tcp/6379", "redis", "request"] == [1, 2]
    assert APP not in channels(trace)


@pytest.mark.parametrize(
    ("spec", "remotes"),
    [
        ("10.0.1.1", {"10.0.1.2", "10.0.0.3", "10.0.0.4"}),
        ("10.0.1.0/24", {"10.0.0.3", "10.0.0.4"}),
        ("TCP/80", {"10.0.0.3", "10.0.0.4"}),
        ("514", {"10.0.1.1", "10.0.1.2", "10.0.0.3"}),
        ("10.0.0.3:tcp/5432", {"10.0.1.1", "10.0.1.2", "10.0.0.4"}),
        ("10.0.0.4:tcp/5432", {"10.0.1.1", "10.0.1.2", "10.0.0.3", "10.0.0.4"}),
    ],
)
def test_exclude(read, spec, remotes):
    wire = two_tiers()
    wire.udp(50, f"{APP}:40000", "10.0.0.4:514")
    assert {channel[2] for channel in channels(read(wire), exclude=(spec,))[APP]} == remotes


def test_one_absent_host_among_several_is_a_warning(read, caplog):
    assert list(channels(read(two_tiers()), host=(APP, "10.9.9.9"))) == [APP]
    assert "--host 10.9.9.9 matches no address" in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        {"host": ("10.0.0.256",)},
        {"host": ("10.0.0.1,10.0.0.2",)},
        {"exclude": ("10.0.0.0/33",)},
        {"same_host": (APP,)},
        {"by": "port"},
    ],
)
def test_settings_that_cannot_be_meant(options):
    with pytest.raises(CtnorError, match=f"--{next(iter(options)).replace('_', '-')}"):
        ChannelSettings(**options)


def one_client(count):
    wire = Wire()
    connection = wire.tcp()
    for call in range(count):
        connection.call(1000 * call)
    return wire


@pytest.mark.parametrize(
    ("frames", "options", "reason"),
    [
        ([], {}, "no TCP, UDP or SCTP packets"),
        (one_client(3).frames[2::3], {}, "no calls"),
        (one_client(3).frames, {}, "too short (2 s)"),
        (one_client(30).frames, {}, "join them with --same-host"),
        (one_client(30).frames[::3], {}, "one direction only"),
        (two_tiers().frames, {"exclude": ("10.0.0.0/8",)}, "--exclude leaves no events"),
        (two_tiers().frames, {"host": ("10.0.0.3",)}, "but others do"),
        (
            two_tiers().frames,
            {"host": ("web",)},
            "--host web matches no address in the trace; the busiest are 10.0.0.2",
        ),
    ],
)
def test_why_nothing(read, frames, options, reason):
    trace, settings = read(frames), ChannelSettings(**options)
    assert not hosts(trace, settings) and reason in why_nothing(trace, settings)


@pytest.mark.parametrize("by", ["peer", "service"])
def test_hosts_keep_their_promises(by):
    trace = loaded(SAMPLES / "shop-before.pcap.zst")
    start, stop = trace.spans[0]
    found = hosts(trace.between(start + 10**10, stop - 10**10), ChannelSettings(by=by))
    assert [host.address for host in found[:5]] == [f"10.77.0.{k}" for k in (5, 11, 12, 13, 14)]
    for host in found:
        for streams in (host.inputs, host.outputs):
            assert len(set(streams.channels)) == len(streams.offsets) - 1 and (np.diff(streams.offsets) > 0).all()
            assert all((np.diff(streams.time[streams.events(c)]) >= 0).all() for c in range(len(streams.channels)))
            assert host.spans[0, 0] <= streams.time.min() and streams.time.max() <= host.spans[0, 1]
            assert (streams.end >= streams.time).all() and streams.offsets[-1] == len(streams.time)

import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.trace.channels import hosts
from ctnor_cli.trace.outcomes import NAMES
from ctnor_cli.trace.settings import ChannelSettings
from tests.support.events import Wire, events, loaded, saved, written
from tests.support.messages import ASK_PING, CLIENT_HELLO, PREFACE, data, headers, reply, request, resp, sealed

TIME = st.integers(0, 20) | st.integers(0, 200_000) | st.sampled_from([-1.7e12, 2e12])
MESSAGES = [
    *(request("/a/1"), reply(), reply(100), reply(101), CLIENT_HELLO, sealed(36), sealed(9), PREFACE, ASK_PING),
    *(headers(stream, block) for stream in (1, 3, 99) for block in (b"\x82\x44\x02/a", b"\xbe\xbf\xff\xff", b"\x40")),
    *(data(1, 9), resp(b"message", b"a", b"b"), resp(b"BLPOP", b"a"), b"PROXY TCP4 \r\n"),
]
PAYLOAD = st.builds(
    lambda parts, size: b"".join(parts)[:size], st.lists(st.sampled_from(MESSAGES), max_size=4), st.integers(1, 999)
)
SEGMENT = st.tuples(
    *(TIME, st.integers(0, 2), st.integers(0, 1), st.sampled_from([0, 1, 17, 30, 100, 1448]) | PAYLOAD),
    *(st.sampled_from([0x02, 0x12, 0x10, 0x18, 0x18, 0x11, 0x04, 0xFF]), st.sampled_from([0, 0, 1, 100, 2**31])),
)
DATAGRAM = st.tuples(TIME, st.sampled_from([0, 53, 443, 9999]), st.booleans(), st.sampled_from([0, 60, 1300]))


@given(st.lists(SEGMENT, max_size=60), st.lists(DATAGRAM, max_size=40), st.integers(0, 100), st.booleans())
def test_any_packets_give_a_trace_that_passes_the_checks_on_loading(segments, datagrams, cut, every_packet):
    wire = Wire(snap=cut)
    connections = [wire.tcp(), wire.tcp("10.0.0.2:1", "10.0.0.3:1"), wire.tcp("10.0.0.2:7", "10.0.0.2:7")]
    for time, connection, *segment in segments:
        connections[connection].send(time, *segment)
    for time, port, asks, size in datagrams:
        wire.udp(time, *["10.0.0.2:9", f"10.0.0.4:{port}"][:: 1 if asks else -1], size, b"x", identification=0)
    kind = "packets" if every_packet else "calls"
    with tempfile.TemporaryDirectory() as folder:
        files = [written(Path(folder, "a"), wire.frames[:cut]), written(Path(folder, "b"), wire.frames[cut:])]
        trace = loaded(*files, events=kind, endpoints=not every_packet)
        assert events(loaded(*files[::-1], events=kind)) == events(trace)
        files[0].write_bytes(saved(trace))
        assert events(loaded(files[0], events=kind)) == events(trace)
    assert (trace.end >= trace.time).all() and (trace.outcome < len(NAMES)).all()
    for host in hosts(trace, ChannelSettings()):
        assert (host.spans[:, 1] > host.spans[:, 0]).all() and len(host.inputs.time) and len(host.outputs.time)

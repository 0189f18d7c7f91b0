import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.trace.channels import hosts
from ctnor_cli.trace.settings import ChannelSettings
from tests.support.events import Wire, events, loaded, saved, written

TIME = st.integers(0, 20) | st.integers(0, 200_000) | st.sampled_from([-1.7e12, 2e12])
SEGMENT = st.tuples(
    *(TIME, st.integers(0, 2), st.integers(0, 1), st.sampled_from([0, 1, 17, 30, 100, 1448])),
    *(st.sampled_from([0x02, 0x12, 0x10, 0x18, 0x18, 0x11, 0x04, 0xFF]), st.sampled_from([0, 0, 1, 100, 2**31])),
)
DATAGRAM = st.tuples(TIME, st.sampled_from([0, 53, 443, 9999]), st.booleans(), st.sampled_from([0, 60, 1300]))


@given(st.lists(SEGMENT, max_size=60), st.lists(DATAGRAM, max_size=40), st.integers(0, 100), st.booleans())
def test_any_packets_give_a_trace_that_passes_the_checks_on_loading(segments, datagrams, cut, every_packet):
    wire = Wire()
    connections = [wire.tcp(), wire.tcp("10.0.0.2:1", "10.0.0.3:1"), wire.tcp("10.0.0.2:7", "10.0.0.2:7")]
    for time, connection, *segment in segments:
        connections[connection].send(time, *segment)
    for time, port, asks, size in datagrams:
        wire.udp(time, *["10.0.0.2:9", f"10.0.0.4:{port}"][:: 1 if asks else -1], size, b"x", identification=0)
    kind = "packets" if every_packet else "calls"
    with tempfile.TemporaryDirectory() as folder:
        files = [written(Path(folder, "a"), wire.frames[:cut]), written(Path(folder, "b"), wire.frames[cut:])]
        trace = loaded(*files, events=kind)
        assert events(loaded(*files[::-1], events=kind)) == events(trace)
        files[0].write_bytes(saved(trace))
        assert events(loaded(files[0], events=kind)) == events(trace)
    assert len(trace) <= len(wire.frames)
    for host in hosts(trace, ChannelSettings()):
        assert (host.spans[:, 1] > host.spans[:, 0]).all() and len(host.inputs.time) and len(host.outputs.time)

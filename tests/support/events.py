"""Conversations written packet by packet, and traces in forms that tests can compare."""

import io
import ipaddress
import struct
from functools import cache
from pathlib import Path

import zstandard

from ctnor_cli.capture.packets import ACK, FIN, PSH, RST, SYN
from ctnor_cli.capture.writer import write_pcap
from ctnor_cli.reading.load import load
from ctnor_cli.runtime.threads import Threads
from ctnor_cli.trace.channels import hosts
from ctnor_cli.trace.outcomes import NAMES
from ctnor_cli.trace.saved import save
from ctnor_cli.trace.settings import ChannelSettings, ReadSettings
from ctnor_cli.trace.trace import PUSHED

START = 1_700_000_000 * 10**9
SAMPLES = Path(__file__).parents[2] / "sample_traces"
DATA = Path(__file__).parents[1] / "data"


def at(milliseconds):
    return START + round(milliseconds * 1e6)


def ms(time):
    return round((int(time) - START) / 1e6, 3)


def _frame(source, destination, protocol, transport, size, identification):
    """Headers only, as with a short snap length."""
    one, other = ipaddress.ip_address(source), ipaddress.ip_address(destination)
    if one.version == 6:
        header = b"\x86\xdd" + struct.pack(">IHBB", 6 << 28, size, protocol, 64)
    else:
        header = b"\x08\x00" + struct.pack(">BxHHHBBH", 0x45, 20 + size, identification, 0, 64, protocol, 0)
    return bytes(12) + header + one.packed + other.packed + transport


def _endpoint(text):
    address, _, port = text.rpartition(":")
    return address, int(port)


class Wire:
    """Frames in the order in which they are stored. Times are milliseconds."""

    def __init__(self, snap=None):
        self.frames, self.snap = [], snap

    def tcp(self, client="10.0.0.1:40000", server="10.0.0.2:80", first=1000):
        return Connection(self, _endpoint(client), _endpoint(server), first)

    def udp(self, time, source, destination, size=60, content=None, identification=None):
        (source, port), (destination, other_port) = _endpoint(source), _endpoint(destination)
        number = len(self.frames) + 1
        transport = struct.pack(">4H", port, other_port, 8 + size, 0) + (content or b"%08d" % number)[:size]
        identification = number % 65536 if identification is None else identification
        self.frames.append((at(time), _frame(source, destination, 17, transport, 8 + size, identification)))

    def in_order(self):
        return sorted(self.frames, key=lambda frame: frame[0])


class Connection:
    """Side 0 is the client."""

    def __init__(self, wire, client, server, first):
        self.wire, self.ends, self.next = wire, (client, server), [first, first + 500_000]

    def send(self, time, side, size=0, flags=ACK | PSH, back=0, lost=False):
        """A segment of new bytes, or of those that begin `back` bytes ago. The capture misses one that is `lost`.

        `size` may be the payload itself, of which the wire's `snap` bytes are captured.
        """
        payload, size = (size[: self.wire.snap], len(size)) if isinstance(size, bytes) else (b"", size)
        (source, port), (destination, other_port) = self.ends[side], self.ends[1 - side]
        numbers = (self.next[side] - back) % 2**32, self.next[1 - side] % 2**32 if flags & ACK else 0
        transport = struct.pack(">HHIIBBHI", port, other_port, *numbers, 0x50, flags, 512, 0) + payload
        if not lost:
            self.wire.frames.append((at(time), _frame(source, destination, 6, transport, 20 + size, 0)))
        self.next[side] += 0 if back else size + bool(flags & (SYN | FIN))
        return self

    def syn(self, time, again=False):
        return self.send(time, 0, flags=SYN, back=int(again))

    def open(self, time):
        return self.syn(time).send(time + 0.1, 1, flags=SYN | ACK).send(time + 0.2, 0, flags=ACK)

    def refuse(self, time):
        return self.syn(time).send(time + 0.1, 1, flags=RST | ACK)

    def ask(self, time, size=100, **how):
        return self.send(time, 0, size, **how)

    def answer(self, time, size=200, **how):
        return self.send(time, 1, size, **how)

    def call(self, time, takes=2):
        return self.ask(time).answer(time + takes).send(time + takes + 0.1, 0, flags=ACK)

    def reset(self, time, side=1):
        return self.send(time, side, flags=RST | ACK)

    def close(self, time):
        return self.send(time, 0, flags=FIN | ACK).send(time + 0.1, 1, flags=FIN | ACK).send(time + 0.2, 0, flags=ACK)


def written(path, frames, link_type=1):
    with open(path, "wb") as file:
        write_pcap(file, frames.frames if isinstance(frames, Wire) else frames, link_type)
    return path


def loaded(*sources, **options):
    return load(sources, ReadSettings(**options), Threads())


@cache
def sample_frames(name):
    """The link type and the timed frames of a sample, which is a little-endian microsecond pcap."""
    with open(SAMPLES / name, "rb") as file:
        data = zstandard.ZstdDecompressor().stream_reader(file).read()
    frames, place = [], 24
    while place < len(data):
        seconds, microseconds, size = struct.unpack_from("<III", data, place)
        frames.append((seconds * 10**9 + microseconds * 1000, data[place + 16 : place + 16 + size]))
        place += 16 + size
    return struct.unpack_from("<I", data, 20)[0], tuple(frames)


def calls(trace):
    """Each call's time and end, in milliseconds."""
    return sorted((ms(time), ms(end)) for time, end in zip(trace.time, trace.end, strict=True))


def outcomes(trace):
    """Each event's outcome, in order of time."""
    return [NAMES[outcome] for outcome in trace.outcome[trace.time.argsort(kind="stable")]]


def endpoints(trace):
    return [trace.endpoints[endpoint] for endpoint in trace.endpoint[trace.time.argsort(kind="stable")]]


def pushes(trace):
    return sorted(map(ms, trace.time[trace.seen == PUSHED]))


def links(trace):
    return {(trace.addresses[c], trace.addresses[s], trace.services[service]) for c, s, service in trace.links}


def events(trace):
    """Every event, exactly."""
    names = [(trace.addresses[c], trace.addresses[s], trace.services[service]) for c, s, service in trace.links]
    columns = trace.per_event(range(len(names))), trace.time, trace.end, trace.seen
    return [(*names[link], *rest) for link, *rest in zip(*(column.tolist() for column in columns), strict=True)]


def channels(trace, **options):
    """For each host, the times of each channel, keyed by direction, service, remote and role."""
    return {
        host.address: {
            (direction, *channel[:3]): [ms(time) for time in streams.time[streams.events(number)]]
            for direction, streams in (("in", host.inputs), ("out", host.outputs))
            for number, channel in enumerate(streams.channels)
        }
        for host in hosts(trace, ChannelSettings(**options))
    }


def saved(trace):
    file = io.BytesIO()
    save(trace, file)
    return file.getvalue()


def two_tiers(count=20, start=0):
    """Two users call 10.0.0.2, which calls 10.0.0.3 a millisecond later, ten times a second."""
    wire = Wire()
    users = [wire.tcp(f"10.0.1.{k}:40000", "10.0.0.2:80") for k in (1, 2)]
    backend = wire.tcp("10.0.0.2:41000", "10.0.0.3:5432")
    for k in range(count):
        users[k % 2].ask(start + 100 * k)
        backend.call(start + 100 * k + 1)
        users[k % 2].answer(start + 100 * k + 4)
    return wire

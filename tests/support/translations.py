"""The frames of a `Wire` as a capture shows them where addresses are rewritten."""

import ipaddress
import random
import struct

from tests.support.events import Wire


def _layout(frame):
    """Where the addresses begin in an Ethernet frame, and their size."""
    return (22, 16) if frame[12:14] == b"\x86\xdd" else (26, 4)


def ends(frame):
    at, size = _layout(frame)
    addresses = (ipaddress.ip_address(frame[start : start + size]) for start in (at, at + size))
    return tuple(
        f"{a}:{port}" for a, port in zip(addresses, struct.unpack_from(">HH", frame, at + 2 * size), strict=True)
    )


def with_ends(frame, source, destination):
    at, size = _layout(frame)
    (one, _, port), (other, _, other_port) = source.rpartition(":"), destination.rpartition(":")
    addresses = ipaddress.ip_address(one).packed + ipaddress.ip_address(other).packed
    return frame[:at] + addresses + struct.pack(">HH", int(port), int(other_port)) + frame[at + 2 * size + 4 :]


def seen_as(wire, client, views, lag=0.02):
    """Each frame under each (client, server) of `views`, in that order from the client and in reverse towards it."""
    frames = []
    for time, frame in wire.frames:
        path = views if ends(frame)[0] == client else [view[::-1] for view in reversed(views)]
        frames += [(time + round(hop * lag * 1e6), with_ends(frame, *view)) for hop, view in enumerate(path)]
    return frames


def redirected(wire, client, listener):
    """As on loopback: requests go to the `listener`, and replies come from the address that was asked for."""
    return [(time, with_ends(f, client, listener) if ends(f)[0] == client else f) for time, f in wire.frames]


def connection(client, server, seed=0, wire=None):
    """One with sequence numbers as a stack draws them."""
    return (wire or Wire()).tcp(client, server, first=random.Random(seed).randrange(1 << 24, 1 << 32))


def in_order(frames):
    return sorted(frames, key=lambda frame: frame[0])

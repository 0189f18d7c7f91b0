"""The .ctnor file: a trace's columns, compressed. docs/events.md describes the layout."""

import json
import struct
import zlib
from itertools import pairwise
from typing import Any, BinaryIO

import numpy as np

from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.arrays import Column, Integers, offsets_of
from ctnor_cli.trace.settings import EVENT_KINDS
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED, Trace, service_order

MAGIC = b"\x89CTNOR\r\n"
VERSION = 1
_NUMBER = struct.Struct("<I")
_FLAGS = ("one_direction", "logged")


def is_saved(head: bytes) -> bool:
    return head.startswith(MAGIC)


def save(trace: Trace, file: BinaryIO) -> None:
    header = {
        **{name: getattr(trace, name) for name in ("addresses", "services", "names", "events", "quiet", *_FLAGS)},
        **{"views": [spans.tolist() for spans in trace.views], "links": len(trace.links), "count": len(trace)},
    }
    text = json.dumps(header, sort_keys=True, separators=(",", ":")).encode()
    packer = zlib.compressobj(3)
    file.write(MAGIC + _NUMBER.pack(VERSION) + packer.compress(_NUMBER.pack(len(text)) + text))
    steps = np.diff(trace.time, prepend=0)
    for column in (trace.view, *trace.links.T, np.diff(trace.offsets), steps, trace.end - trace.time):
        # Byte by byte across the column, since the high bytes are nearly all alike.
        for plane in np.ascontiguousarray(column, "<i8").view(np.uint8).reshape(-1, 8).T:
            file.write(packer.compress(plane.tobytes()))
    file.write(packer.compress(trace.seen.tobytes()) + packer.flush())


def read_saved(source: Source) -> Trace:
    """The trace in `source`. Anything that `save` could not have written is refused."""
    start = source.read(len(MAGIC) + _NUMBER.size)
    if not is_saved(start):
        raise CtnorError(f"{source.name}: is not a file of saved events")
    try:
        (version,) = _NUMBER.unpack(start[len(MAGIC) :])
        if version > VERSION:
            raise CtnorError(
                f"{source.name}: holds saved events of version {version}, and this ctnor reads up to {VERSION}; "
                "upgrade ctnor"
            )
        _require(version == VERSION, "no such version")
        return _checked(_parsed(_Body(source.read())))
    except _Damaged as error:
        cause = str(error)
    except (struct.error, zlib.error, ValueError, TypeError, KeyError, OverflowError, RecursionError):
        cause = "cannot be decoded"
    raise CtnorError(f"{source.name}: the saved events are damaged ({cause})")


class _Damaged(Exception):
    pass


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise _Damaged(otherwise)


class _Body:
    """Decompresses no more than is asked for."""

    def __init__(self, packed: bytes) -> None:
        self._unpacker, self._rest = zlib.decompressobj(), packed

    def take(self, size: int) -> bytes:
        _require(size >= 0, "a negative size")
        data = self._unpacker.decompress(self._rest, size) if size else b""
        self._rest = self._unpacker.unconsumed_tail if size else self._rest
        _require(len(data) == size, "cut off")
        return data

    def column(self, length: int) -> Integers:
        planes = np.frombuffer(self.take(8 * length), np.uint8).reshape(8, length)
        return planes.T.copy().view("<i8").ravel().astype(np.int64, copy=False)

    def finish(self) -> None:
        _require(not self._unpacker.decompress(self._rest, 1) and not self._unpacker.unused_data, "data after the end")
        _require(self._unpacker.eof, "cut off")


def _parsed(body: _Body) -> Trace:
    header = json.loads(body.take(_NUMBER.unpack(body.take(_NUMBER.size))[0]))
    kinds = {
        "addresses": list,
        "services": list,
        "views": list,
        "names": dict,
        "links": int,
        "count": int,
        "quiet": int,
    }
    _require(
        all(type(header[key]) is kind for key, kind in (kinds | dict.fromkeys(_FLAGS, bool)).items()), "bad header"
    )
    view = body.column(len(header["addresses"]))
    client, server, service, counts = (body.column(header["links"]) for _ in range(4))
    _require(((counts > 0) & (counts <= header["count"])).all() and counts.sum() == header["count"], "bad counts")
    time = np.cumsum(body.column(header["count"]))
    end = time + body.column(header["count"])
    seen = np.frombuffer(body.take(header["count"]), np.uint8).copy()
    body.finish()
    return Trace(
        addresses=tuple(header["addresses"]),
        services=tuple(header["services"]),
        links=np.column_stack([client, server, service]),
        offsets=offsets_of(counts),
        time=time,
        end=end,
        seen=seen,
        views=tuple(np.array(spans, np.int64).reshape(-1, 2) for spans in header["views"]),
        view=view,
        **{name: header[name] for name in ("names", "events", "quiet", *_FLAGS)},
    )


def _checked(trace: Trace) -> Trace:
    texts = (*trace.addresses, *trace.services, *trace.names.values())
    _require(all(isinstance(text, str) for text in texts) and trace.events in EVENT_KINDS, "bad header")
    _require(0 <= trace.quiet < 2**63, "bad header")
    for keys in (map(address_order, trace.addresses), map(service_order, trace.services), trace.links.tolist()):
        _require(all(one < other for one, other in pairwise(keys)), "tables out of order")
    in_range = _indexes(trace.links[:, :2], trace.addresses) and _indexes(trace.links[:, 2], trace.services)
    _require(in_range and _indexes(trace.view, trace.views), "an index out of range")
    _require(all((spans.ravel()[1:] > spans.ravel()[:-1]).all() for spans in trace.views), "spans out of order")
    steps_back = np.flatnonzero(trace.time[1:] < trace.time[:-1]) + 1
    _require(np.isin(steps_back, trace.offsets).all() and (trace.end >= trace.time).all(), "times out of order")
    _require(((trace.seen > 0) & (trace.seen <= OUTPUT | SERVED | REPLIED)).all(), "an unknown kind of event")
    return trace


def _indexes(values: Column, table: tuple[Any, ...]) -> bool:
    return bool(((values >= 0) & (values < len(table))).all())

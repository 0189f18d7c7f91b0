"""The .ctnor file: a trace's columns, compressed. docs/stored-formats.md describes the layout."""

import json
import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, BinaryIO

import numpy as np

from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.documents import LARGEST_DOCUMENT, check_json_size, parse_json
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.arranging import service_order
from ctnor_cli.trace.arrays import Column, distinct, offsets_of
from ctnor_cli.trace.faults import Fault
from ctnor_cli.trace.saved_stream import Body, Damaged, planes, require, write_body
from ctnor_cli.trace.settings import EVENT_KINDS
from ctnor_cli.trace.trace import EVENT_COLUMNS, OUTPUT, PUSHED, REPLIED, RULES, SERVED, Trace

MAGIC = b"\x89CTNOR\r\n"
VERSION = 2
_NUMBER = struct.Struct("<I")
# The fields of a trace that the header holds, with their types in JSON.
_FIELDS = {
    **{"addresses": list, "services": list, "names": dict, "events": str, "quiet": int},
    **{"one_direction": bool, "logged": bool, "endpoints": list, "workloads": dict, "faults": list, "rules": list},
}
# By version, the columns that follow the times.
_COLUMNS = {1: ("seen",), 2: ("seen", "outcome", "endpoint", "port", "opens", "setup")}


def is_saved(head: bytes) -> bool:
    return head.startswith(MAGIC)


def save(trace: Trace, file: BinaryIO) -> None:
    header = {name: getattr(trace, name) for name in _FIELDS}
    header |= {"views": [spans.tolist() for spans in trace.views], "links": len(trace.links), "count": len(trace)}
    header["visibility"] = sorted((*place, shown) for place, shown in trace.visibility.items())
    text = json.dumps(header, sort_keys=True, separators=(",", ":"))
    check_json_size(text, "the list of addresses and services to save")
    size = _NUMBER.size + len(text) + 8 * len(trace.view) + 32 * len(trace.links)
    size += len(trace) * sum(np.dtype(kind).itemsize for kind in EVENT_COLUMNS.values())
    file.write(MAGIC + _NUMBER.pack(VERSION))
    write_body(file, size, _pieces(trace, text.encode()))


def _pieces(trace: Trace, header: bytes) -> Iterator[bytes]:
    yield _NUMBER.pack(len(header)) + header
    steps = np.diff(trace.time, prepend=0)
    for column in (trace.view, *trace.links.T, np.diff(trace.offsets), steps, trace.end - trace.time):
        yield from planes(column, np.int64)
    for name in _COLUMNS[VERSION]:
        yield from planes(getattr(trace, name), EVENT_COLUMNS[name])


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
        require(version in _COLUMNS, "no such version")
        body = Body(source)
        return _checked(_parsed(body, _header(body, version, source.name), version))
    except Damaged as error:
        cause = str(error)
    except (struct.error, zlib.error, ValueError, TypeError, KeyError, OverflowError, RecursionError):
        cause = "cannot be decoded"
    raise CtnorError(f"{source.name}: the saved events are damaged ({cause})")


def _header(body: Body, version: int, name: str) -> dict[str, Any]:
    (size,) = _NUMBER.unpack(body.take(_NUMBER.size))
    if size > LARGEST_DOCUMENT:
        raise CtnorError(f"{name}: the header of the saved events is over the limit of {LARGEST_DOCUMENT >> 20} MiB")
    header = parse_json(body.take(size).decode("ascii"), name)
    if version == 1:
        # A table's rows are its events, under any rules.
        header["rules"] = [RULES if header["logged"] else 1]
        header |= {"endpoints": [""], "workloads": {}, "visibility": [], "faults": []}
    kinds = _FIELDS | {"views": list, "visibility": list, "links": int, "count": int}
    require(all(type(header[key]) is kind for key, kind in kinds.items()), "bad header")
    return header


def _parsed(body: Body, header: dict[str, Any], version: int) -> Trace:
    count, view = header["count"], body.column(len(header["addresses"]))
    client, server, service, counts = (body.column(header["links"]) for _ in range(4))
    require(((counts > 0) & (counts <= count)).all() and counts.sum() == count, "bad counts")
    time = np.cumsum(body.column(count))
    end = time + body.column(count)
    columns: dict[str, Any] = {name: body.column(count, EVENT_COLUMNS[name]) for name in _COLUMNS[version]}
    body.finish()
    fields: dict[str, Any] = {
        name: tuple(header[name]) if kind is list else header[name] for name, kind in _FIELDS.items()
    }
    fields["faults"] = tuple(Fault(*fault) for fault in header["faults"])
    fields["visibility"] = {(server, service): shown for server, service, shown in header["visibility"]}
    views = tuple(np.array(spans, np.int64).reshape(-1, 2) for spans in header["views"])
    links, offsets = np.column_stack([client, server, service]), offsets_of(counts)
    return Trace(links=links, offsets=offsets, time=time, end=end, views=views, view=view, **fields, **columns)


def _checked(trace: Trace) -> Trace:
    texts = (*trace.addresses, *trace.services, *trace.endpoints, *trace.names.values(), *trace.workloads.values())
    texts += tuple(text for place, shown in trace.visibility.items() for text in (*place, shown))
    require(all(isinstance(text, str) for text in texts) and trace.events in EVENT_KINDS, "bad header")
    require(0 <= trace.quiet < 2**63 and trace.endpoints[:1] == ("",) and all(map(_sound, trace.faults)), "bad header")
    require(trace.rules and all(type(rules) is int for rules in trace.rules), "bad header")
    in_order = _rising(map(address_order, trace.addresses)) and _rising(map(service_order, trace.services))
    require(in_order and _rising(trace.endpoints), "tables out of order")
    require(np.array_equal(distinct(*trace.links.T)[0], np.arange(len(trace.links))), "tables out of order")
    in_range = _indexes(trace.links[:, :2], trace.addresses) and _indexes(trace.links[:, 2], trace.services)
    in_range = in_range and _indexes(trace.view, trace.views) and _indexes(trace.endpoint, trace.endpoints)
    require(in_range and _indexes(trace.outcome, outcomes.NAMES), "an index out of range")
    require(all((spans.ravel()[1:] > spans.ravel()[:-1]).all() for spans in trace.views), "spans out of order")
    steps_back = np.flatnonzero(trace.time[1:] < trace.time[:-1]) + 1
    require(np.isin(steps_back, trace.offsets).all() and (trace.end >= trace.time).all(), "times out of order")
    known = (trace.seen > 0) & (trace.seen <= OUTPUT | SERVED | REPLIED | PUSHED) & (trace.opens.view(np.uint8) < 2)
    require(known.all(), "an unknown kind of event")
    return trace


def _rising(keys: Iterable[Any]) -> bool:
    return all(one < other for one, other in pairwise(keys))


def _sound(fault: Fault) -> bool:
    whole_times = all(type(time) is int and abs(time) < 2**63 for time in (fault.start, fault.stop))
    return isinstance(fault.kind, str) and whole_times and math.isfinite(fault.size)


def _indexes(values: Column, table: tuple[Any, ...]) -> bool:
    return bool(((values >= 0) & (values < len(table))).all())

"""Traces as OTLP/JSON: one ExportTraceServiceRequest, with a resource for each host.

By the specification's JSON mapping, ids are hexadecimal, enums are numbers, and 64-bit integers are strings.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ctnor_cli import __version__
from ctnor_cli.inference.parents.spans import CALL, PUSHED, SERVED, Spans
from ctnor_cli.report.results.traces import TraceReport
from ctnor_cli.report.traces import cells
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.arrays import distinct
from ctnor_cli.trace.host import EVERY_REMOTE

_KINDS = {SERVED: 2, CALL: 3, PUSHED: 5}  # SPAN_KIND_SERVER, SPAN_KIND_CLIENT and SPAN_KIND_CONSUMER
_STATUS_ERROR = 2
_HTTP_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE", "CONNECT", "OPTIONS", "TRACE", "PATCH")


def to_otlp(report: TraceReport) -> Iterator[str]:
    forest, spans = report.forest, report.forest.spans
    # A client that serves nothing is a user, not a service, so its traces begin at their entries.
    is_user = np.bincount(spans.host[spans.kind != CALL], minlength=len(spans.hosts)) == 0
    has_child = np.bincount(spans.parent[spans.parent >= 0], minlength=len(spans)) > 0
    exported = report.listed & ~(is_user[spans.host] & has_child)
    rows = np.flatnonzero(exported)
    rows = rows[np.lexsort((forest.start[rows], spans.host[rows]))]
    parent, host = spans.parent[rows], spans.host[rows]
    linked = (parent >= 0) & exported[parent]
    examples, shape = distinct(
        *(c[rows] for c in (spans.kind, spans.remote, spans.service, spans.endpoint, spans.outcome))
    )
    # Before each span goes a comma, or what closes the last host and opens its own.
    opens = np.diff(host, prepend=-1) != 0
    openings = [_opening(report, spans.hosts[number], bool(at)) for at, number in enumerate(host[opens].tolist())]
    parts: list[str | cells.Cells] = [
        cells.texts([",", *openings], np.cumsum(opens) * opens),
        *('{"traceId":"', cells.hexadecimal(report.ids[forest.root[rows]])),
        *('","spanId":"', cells.hexadecimal(report.ids[rows, :1])),
        *('","parentSpanId":"', cells.where(linked, cells.hexadecimal(report.ids[parent, :1]))),
        *('","startTimeUnixNano":"', cells.decimals(np.maximum(forest.start[rows], 0))),
        *('","endTimeUnixNano":"', cells.decimals(np.maximum(forest.end[rows], 0))),
        *('",', cells.texts([_description(spans, row) for row in rows[examples].tolist()], shape)),
        ',{"key":"ctnor.probability","value":{"doubleValue":',
        *(cells.probabilities(spans.probability[rows]), "}}]}"),
    ]
    yield '{"resourceSpans":['
    yield from cells.lines(parts, len(rows))
    yield "]}]}" * bool(len(rows)) + "]}\n"


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _attributes(values: dict[str, str | int | bool]) -> list[dict[str, Any]]:
    kinds = {str: "stringValue", int: "intValue", bool: "boolValue"}
    return [{"key": k, "value": {kinds[type(v)]: str(v) if type(v) is int else v}} for k, v in values.items()]


def _opening(report: TraceReport, host: str, closes: bool) -> str:
    resource = _compact({"attributes": _attributes({"service.name": report.labels.names.get(host, host)})})
    scope = _compact({"name": "ctnor", "version": __version__})
    return "]}]}," * closes + f'{{"resource":{resource},"scopeSpans":[{{"scope":{scope},"spans":['


def _description(spans: Spans, row: int) -> str:
    """The members that like spans share. The attributes come last, and their list is left open."""
    kind, remote, service = int(spans.kind[row]), spans.hosts[spans.remote[row]], spans.services[spans.service[row]]
    endpoint, values = spans.endpoints[spans.endpoint[row]], dict[str, str | int | bool]()
    if remote != EVERY_REMOTE:
        values["client.address" if kind == SERVED else "server.address"] = remote
    if port := re.fullmatch(r"(tcp|udp|sctp)/([0-9]{1,5})", service):
        values |= {"network.transport": port[1], "server.port": int(port[2])}
    method, _, route = endpoint.partition(" ")
    if route.startswith("/"):
        values["http.request.method"] = method if method in _HTTP_METHODS else "_OTHER"
        values["http.route" if kind == SERVED else "url.template"] = route
    elif rpc := re.fullmatch(r"/([^/ ]+)/([^/ ]+)", endpoint):
        values |= {"rpc.system": "grpc", "rpc.service": rpc[1], "rpc.method": rpc[2]}
    members: dict[str, Any] = {"name": endpoint.removeprefix("/") or service, "kind": _KINDS[kind]}
    if outcomes.failed(spans.outcome[row]):
        values["error.type"], members["status"] = outcomes.NAMES[spans.outcome[row]], {"code": _STATUS_ERROR}
    return _compact(members | {"attributes": _attributes(values | {"ctnor.inferred": True})})[1:-2]

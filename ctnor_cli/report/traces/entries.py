"""Where the time goes, for each endpoint at which requests enter."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.parents.forest import Forest, critical_times
from ctnor_cli.inference.parents.spans import CALL, PUSHED, Spans
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.results.traces import SURE, TraceReport
from ctnor_cli.report.services import TRANSPORTS, service_at
from ctnor_cli.report.text import counted, six_digits
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.addresses import packed
from ctnor_cli.trace.arrays import Integers, distinct
from ctnor_cli.trace.host import EVERY_REMOTE

_PORT_PREFIXES = tuple(f"{transport}/" for transport in TRANSPORTS)


@dataclass(frozen=True)
class Entry:
    """Shares are of all the time that its requests took, and add up to 1."""

    host: str
    service: str
    endpoint: str | None
    label: str
    requests: int
    total_s: float
    median_s: float
    p99_s: float
    own_share: float
    backend_shares: dict[str, float]  # largest first


def server_label(labels: Labels, host: str, service: str) -> str:
    """A short name for what answers there."""
    if host == EVERY_REMOTE:
        return service
    if not packed(host):
        return labels.name(host, service) or host
    kind = labels.kind(service)
    return labels.name(host, service) or (f"{host} {kind}" if kind else service_at(host, service))


def request_label(labels: Labels, host: str, service: str, endpoint: str, kind: int) -> str:
    """The same, with what was asked of it. An event table's service often says that."""
    if kind == PUSHED:  # The service is the broker's.
        return f"{labels.names.get(host, host)}, message from {labels.kind(service) or service}"
    asked = endpoint or ("" if host == EVERY_REMOTE or service.startswith(_PORT_PREFIXES) else service)
    method = re.sub(r"^/\w+\.[\w.]+/(?=\w+$)", "", asked)  # A gRPC path repeats the name of its server.
    return f"{server_label(labels, host, service)} {method}".rstrip()


def entry_spans(forest: Forest) -> Integers:
    """The entries that took any time. Where some hosts make calls for their requests, only those hosts' entries."""
    spans, chosen = forest.spans, forest.is_entry & (forest.end > forest.start)
    calls = np.bincount(spans.parent[spans.is_caused], minlength=len(spans))
    rows = np.flatnonzero(chosen & np.isin(spans.host, spans.host[calls > 0]) if calls.any() else chosen)
    # Requests that wait together on a TLS connection seem to end together. One with no call did not spend that time.
    connection = np.where(spans.port > 0, spans.port, spans.start)
    twin = distinct(*(column[rows] for column in (spans.host, spans.remote, connection, spans.end)))[1]
    return rows[(calls[rows] > 0) | (np.bincount(twin, calls[rows])[twin] == 0)]


def _endpoints(spans: Spans, rows: Integers) -> Integers:
    """Those of these requests. One whose own is hidden, as by TLS, has that of its call, if it makes just one."""
    calls = np.flatnonzero(spans.is_caused)
    passed_on = np.zeros(len(spans), np.int64)
    passed_on[spans.parent[calls]] = spans.endpoint[calls]
    passed_on[np.bincount(spans.parent[calls], minlength=len(spans)) != 1] = 0
    return np.where(spans.endpoint[rows] > 0, spans.endpoint[rows], passed_on[rows])


def entries(report: TraceReport) -> tuple[list[Entry], list[Integers]]:
    """The entries, those that take the most time in all first, and the spans of each, slowest first."""
    forest, spans, rows = report.forest, report.forest.spans, entry_spans(report.forest)
    endpoint, took = _endpoints(spans, rows), (forest.end[rows] - forest.start[rows]) / NANOSECONDS
    examples, group = distinct(spans.host[rows], spans.service[rows], endpoint)
    order = np.lexsort((-took, group))
    members = np.split(order, np.cumsum(np.bincount(group))[:-1])
    by_server, result = _time_by_server(report, rows, group), []
    ranked = np.argsort(-np.bincount(group, took), kind="stable").tolist()
    named = rows[examples[endpoint[examples] > 0]]
    routed = {(spans.hosts[spans.host[row]], spans.services[spans.service[row]]) for row in named.tolist()}
    for number in ranked:
        example, times, held = examples[number], took[members[number]], by_server[number]
        host, service = spans.hosts[spans.host[rows[example]]], spans.services[spans.service[rows[example]]]
        asked, total = spans.endpoints[endpoint[example]], held.total()
        own = held.pop(server_label(report.labels, host, service), 0)
        total_s, median, p99, own_share = map(six_digits, (times.sum(), *np.quantile(times, [0.5, 0.99]), own / total))
        shares = {name: six_digits(time / total) for name, time in held.most_common()}
        label = request_label(report.labels, host, service, asked, spans.kind[rows[example]])
        label += ", endpoint unknown" * (not asked and (host, service) in routed)
        result.append(Entry(host, service, asked or None, label, len(times), total_s, median, p99, own_share, shares))
    return result, [rows[members[number]] for number in ranked]


def _time_by_server(report: TraceReport, rows: Integers, group: Integers) -> list[Counter[str]]:
    """For each group of the entries `rows`. A call's time on the network counts for its callee."""
    forest, spans = report.forest, report.forest.spans
    critical, group_of_root = critical_times(forest), np.full(len(spans), -1)
    group_of_root[forest.root[rows]] = group
    held = np.flatnonzero((critical > 0) & (group_of_root[forest.root] >= 0))
    keys = group_of_root[forest.root[held]], spans.server[held], spans.service[held]
    examples, cell = distinct(*keys)
    result = [Counter[str]() for _ in range(group.max(initial=-1) + 1)]
    for number, host, service, time in zip(
        *(key[examples].tolist() for key in keys), np.bincount(cell, critical[held]).tolist(), strict=True
    ):
        result[number][server_label(report.labels, spans.hosts[host], spans.services[service])] += time
    return result


def overview(spans: Spans) -> str:
    """A sentence on how far to trust the traces."""
    linked = spans.probability[spans.is_caused]
    calls = counted(int(np.sum(spans.kind == CALL)), "call")
    if not len(linked):
        return f"{calls}, and none was made for a request."
    doubtful = f"{np.mean(linked < SURE):.1%} of those links are uncertain (probability under {SURE})"
    return f"{calls}, {len(linked):,} made for a request; {doubtful}."

"""Joining the rows of hosts' reports into one map.

A call to 10.0.0.5:tcp/443 continues at that host's served tcp/443, so a node is a service and not a machine.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import HostReport, Report, Row
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.services import service_at
from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.host import EVERY_REMOTE

SERVICE, REPLY, CLIENT = "service", "reply", "client"


class Place(NamedTuple):
    """A service at an address; or, with a `remote`, that client's requests to it or the replies from that server."""

    kind: str
    address: str
    service: str
    remote: str = ""

    @property
    def id(self) -> str:
        if self.kind == REPLY:
            return f"{service_at(self.address, REPLY)}:{service_at(self.remote, self.service)}"
        return service_at(self.address, self.service) + (f" from {self.remote}" if self.kind == CLIENT else "")


@dataclass(frozen=True)
class Node:
    """The places that share a name, in order of address; the first stands for all."""

    members: tuple[Place, ...]
    name: str | None  # given by the user or the trace
    title: str | None  # for a person, with well-known ports named too
    events: int  # the requests that it served, or the replies or client's requests that it stands for
    analysed: bool  # whether a report covers any of its hosts, so that no edges means no calls found

    @property
    def id(self) -> str:
        return self.members[0].id

    @property
    def kind(self) -> str:
        return self.members[0].kind

    @property
    def lines(self) -> tuple[str, ...]:
        """Its label in a diagram."""
        first = self.members[0]
        more = f" +{len(self.members) - 1}" if len(self.members) > 1 else ""
        if first.kind == SERVICE:
            return (self.title, self.id + more) if self.title else (self.id,)
        where = service_at(first.address, first.service) if first.kind == CLIENT else first.address
        return f"{self.title}{more}", f"{'via' if first.kind == CLIENT else 'at'} {where}"


@dataclass
class Edge:
    source: str
    target: str
    events: int  # of the source
    rows: list[tuple[int, Row]] = field(default_factory=list)  # each with the number of its report

    @property
    def caused(self) -> float:
        return sum(sorted(row["caused"] for _, row in self.rows))  # Sorted, so that the reports' order is no matter.

    @property
    def weight(self) -> float:
        """Calls per event of the source, which counts the clients and pool members that made no such call."""
        return self.caused / max(self.events, 1)

    @property
    def q_value(self) -> float:
        return min(row["q_value"] for _, row in self.rows)


@dataclass(frozen=True)
class ServiceMap:
    nodes: dict[str, Node]  # also the served services that have no edge
    edges: list[Edge]

    def split(self) -> tuple["ServiceMap", "ServiceMap"]:
        """The edges that follow requests, and those that follow replies."""
        requests = [edge for edge in self.edges if self.nodes[edge.source].kind != REPLY]
        replies = [edge for edge in self.edges if self.nodes[edge.source].kind == REPLY]
        return ServiceMap(self.nodes, requests), ServiceMap(self.nodes, replies)


def is_dependent(row: Row) -> bool:
    return bool(row["dependent"])


def source_of(row: Row, clients: bool = False) -> Place:
    if row["input_role"] == REPLY:
        return Place(REPLY, row["host"], row["input_service"], row["input_remote"])
    if clients and row["input_remote"] != EVERY_REMOTE:
        return Place(CLIENT, row["host"], row["input_service"], row["input_remote"])
    return Place(SERVICE, row["host"], row["input_service"])


def target_of(row: Row) -> Place:
    return Place(SERVICE, row["output_remote"], row["output_service"])


def input_events(report: Report, clients: bool = False) -> Counter[Place]:
    """How many events each source had. Rows show only the clients that caused something; `served` counts all."""
    channels = {(source_of(row, clients), row["input_remote"]): row.get("input_events") or 0 for row in report.rows}
    events: Counter[Place] = Counter()
    for (place, _), count in channels.items():
        events[place] += count
    served = report.served if isinstance(report, DependencyReport) else {}
    for host, services in served.items():
        for service, count in services.items():
            events[Place(SERVICE, host, service)] = count
    return events


def join(
    reports: Sequence[HostReport], labels: Labels, wanted: Callable[[Row], bool] = is_dependent, clients: bool = False
) -> ServiceMap:
    """The map of the `wanted` rows. With `clients`, each client of a service is a source of its own."""
    events: Counter[Place] = Counter()
    links = []
    for number, report in enumerate(reports):
        events.update(input_events(report, clients))
        links += [(source_of(row, clients), target_of(row), number, row) for row in report.rows if wanted(row)]
    analysed = {place.address for place in events} | {host for r in reports for host in r.hosts}
    places = {place for place in events if place.kind == SERVICE} | {place for link in links for place in link[:2]}
    nodes, node_of = {}, {}
    for members in _groups(places, labels):
        first, covered = members[0], any(place.address in analysed for place in members)
        name = labels.name(first.address, first.service) if first.kind == SERVICE else labels.names.get(first.address)
        node = Node(members, name, _title(first, labels), sum(events[place] for place in members), covered)
        nodes[node.id] = node
        node_of.update(dict.fromkeys(members, node))
    edges: dict[tuple[str, str], Edge] = {}
    for source, target, number, row in links:
        ends = node_of[source].id, node_of[target].id
        edges.setdefault(ends, Edge(*ends, node_of[source].events)).rows.append((number, row))
    position = {id: number for number, id in enumerate(nodes)}
    return ServiceMap(nodes, sorted(edges.values(), key=lambda edge: (position[edge.source], position[edge.target])))


def _groups(places: Iterable[Place], labels: Labels) -> list[tuple[Place, ...]]:
    """An address's name joins the same service on several hosts; a service's own name joins whatever bears it."""

    def service(address: str, service: str) -> tuple[str, ...]:
        own = labels.names.get(service_at(address, service))
        return ("service", own) if own else (*machine(address), service)

    def machine(address: str) -> tuple[str, ...]:
        return ("name", labels.names[address]) if address in labels.names else ("address", address)

    def order(place: Place) -> tuple[object, ...]:
        return address_order(place.address), place.kind, len(place.service), place.service, address_order(place.remote)

    groups = defaultdict(list)
    for place in sorted(places, key=order):
        if place.kind == REPLY:
            key = machine(place.address), service(place.remote, place.service)
        else:
            key = service(place.address, place.service), machine(place.remote)
        groups[place.kind, key].append(place)
    return list(map(tuple, groups.values()))


def _title(place: Place, labels: Labels) -> str | None:
    if place.kind == REPLY:
        return f"reply from {labels.name(place.remote, place.service) or service_at(place.remote, place.service)}"
    if place.kind == CLIENT:
        return labels.names.get(place.remote, place.remote)
    own = labels.names.get(service_at(place.address, place.service))
    if not own and place.address in labels.names and not labels.kind(place.service):
        return f"{labels.names[place.address]}:{place.service.removeprefix('tcp/')}"
    return labels.called(place.address, place.service)

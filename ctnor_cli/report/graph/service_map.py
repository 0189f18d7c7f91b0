"""What a map is made of. A call to 10.0.0.5:tcp/443 continues at that host's tcp/443, so a node is no machine."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ctnor_cli.report.report import ANY, Row
from ctnor_cli.report.results.dependencies import weighted_median
from ctnor_cli.report.services import service_at
from ctnor_cli.trace.host import EVERY_REMOTE, PUSH, REPLY

SERVICE, CLIENT, HOST = "service", "client", "host"  # With REPLY and PUSH, the kinds of place.


class Place(NamedTuple):
    """A service at an address, or one endpoint of it.

    With a `remote`, it is that client's requests to the service, or that server's replies or pushes to the address.
    A `HOST` stands for all that happens at an address.
    """

    kind: str
    address: str
    service: str
    remote: str = ""
    endpoint: str = ""

    @property
    def service_id(self) -> str:
        if self.kind in (REPLY, PUSH):
            return f"{service_at(self.address, self.kind)}:{service_at(self.remote, self.service)}"
        if self.kind == HOST:
            return self.address
        return service_at(self.address, self.service) + (f" from {self.remote}" if self.kind == CLIENT else "")

    @property
    def id(self) -> str:
        return node_id(self.service_id, self.endpoint)


def node_id(service_id: str, endpoint: str | None) -> str:
    return f"{service_id} {endpoint}" if endpoint else service_id


def end_of(edge: Row, end: str) -> str:
    """The node at the `source` or the `target` of a row of `graph`."""
    return node_id(edge[end], edge[f"{end}_endpoint"])


def source_of(row: Row, clients: bool = False, endpoints: bool = True) -> Place:
    host, service, remote, role = row["host"], row["input_service"], row["input_remote"], row["input_role"]
    if role in (REPLY, PUSH):
        return Place(role, host, service, remote)
    if role == service == ANY:
        return Place(HOST, host, ANY)
    if clients and remote != EVERY_REMOTE:
        return Place(CLIENT, host, service, remote)
    return Place(SERVICE, host, service, endpoint=(endpoints and row.get("input_endpoint")) or "")


@dataclass(frozen=True)
class Node:
    """The places that share a name, in order of address; the first stands for all."""

    members: tuple[Place, ...]
    name: str | None  # given by the user or the trace
    title: str | None  # for a person, with well-known ports named too
    events: int  # the requests that it served, or the replies, pushes or client's requests that it stands for
    analysed: bool  # whether a report covers any of its hosts
    captured: bool  # It was analysed, or watched and seen to call nothing. So no edges means no calls found.

    @property
    def place(self) -> Place:
        return self.members[0]

    @property
    def id(self) -> str:
        return self.place.id

    @property
    def lines(self) -> tuple[str, ...]:
        """Its label in a diagram."""
        first = self.place
        more = f" +{len(self.members) - 1}" if len(self.members) > 1 else ""
        if first.endpoint:
            return first.endpoint, f"{self.title if self.name else first.service_id}{more}"
        if first.kind in (SERVICE, HOST):
            return (self.title, self.id + more) if self.title else (self.id,)
        where = service_at(first.address, first.service) if first.kind == CLIENT else first.address
        return f"{self.title}{more}", f"{'via' if first.kind == CLIENT else 'at'} {where}"


class Link(NamedTuple):
    """A report's row on the map."""

    report: int
    row: Row
    share: float = 1.0  # of the row's calls, where they reach several endpoints


@dataclass
class Edge:
    source: str
    target: str
    events: int  # of the source
    links: list[Link] = field(default_factory=list)

    @property
    def caused(self) -> float:
        return _total(link.share * link.row["caused"] for link in self.links)

    @property
    def weight(self) -> float:
        """Calls per event of the source, which counts the clients and pool members that made no such call."""
        return _total(share * row["weight"] * row["input_events"] for _, row, share in self.links) / max(self.events, 1)

    @property
    def delay(self) -> float | None:
        return weighted_median((row.get("delay_median_s"), share * row["caused"]) for _, row, share in self.links)

    @property
    def q_value(self) -> float:
        return min(link.row["q_value"] for link in self.links)


def _total(values: Iterable[float]) -> float:
    return sum(sorted(values))  # Sorted, so that the reports' order is no matter.


@dataclass(frozen=True)
class ServiceMap:
    nodes: dict[str, Node]  # also the served services that have no edge
    edges: list[Edge]
    own_replies: dict[str, list[Link]] = field(default_factory=dict)  # by node, the changes in how it answers
    estimated: list[Edge] = field(default_factory=list)  # shared out by the callee's mix of endpoints

    def split(self) -> tuple["ServiceMap", "ServiceMap"]:
        """The edges that follow requests and pushes, and those that follow replies."""
        requests = [edge for edge in self.edges if self.nodes[edge.source].place.kind != REPLY]
        replies = [edge for edge in self.edges if self.nodes[edge.source].place.kind == REPLY]
        return ServiceMap(self.nodes, requests, self.own_replies, self.estimated), ServiceMap(self.nodes, replies)

"""Joining the rows of hosts' reports into one map."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from ctnor_cli.report.graph.endpoints import Endpoints
from ctnor_cli.report.graph.service_map import CLIENT, HOST, SERVICE, Edge, Link, Node, Place, ServiceMap, source_of
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import HostReport, Report, Row, about_own_replies, input_of
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.services import service_at
from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.host import PUSH, REPLY


def is_dependent(row: Row) -> bool:
    return bool(row["dependent"])


def dependencies(replies: bool) -> Callable[[Row], bool]:
    """Chooses the rows of `graph`. A pool goes by its first member, so only maps of the same rows share their ids."""
    return lambda row: is_dependent(row) and (replies or row["input_role"] != REPLY)


def input_events(report: Report, clients: bool = False, endpoints: bool = True) -> Counter[Place]:
    """How many events each source had. Rows show only the clients that caused something; `served` counts all."""
    channels = {
        (source_of(row, clients, endpoints), input_of(row)): row.get("input_events") or 0 for row in report.rows
    }
    events: Counter[Place] = Counter()
    for (place, _), count in channels.items():
        events[place] += count
    if isinstance(report, DependencyReport):
        for host, services in report.served.items():
            by_service = report.served_endpoints.get(host, {}) if endpoints else {}
            for service, requests in services.items():
                for endpoint, count in by_service.get(service, {"": requests}).items():
                    events[Place(SERVICE, host, service, endpoint=endpoint)] = count
    return events


def join(
    reports: Sequence[HostReport],
    labels: Labels,
    wanted: Callable[[Row], bool] = is_dependent,
    *,
    clients: bool = False,
    endpoints: bool = True,
) -> ServiceMap:
    """The map of the `wanted` rows.

    With `clients`, each client of a service is a source of its own. Without `endpoints`, a service is one node.
    """
    events: Counter[Place] = Counter()
    for report in reports:
        events.update(input_events(report, clients, endpoints))
    called = Endpoints(reports if endpoints else [], events, labels)
    links = [Link(number, row) for number, report in enumerate(reports) for row in report.rows if wanted(row)]
    sourced = [(source_of(link.row, clients, endpoints), link) for link in links]
    calls = [(source, *part) for source, link in sourced if not about_own_replies(link.row) for part in called.of(link)]
    places = {place for place in events if place.kind == SERVICE} | {place for call in calls for place in call[:2]}
    stand_ins = _only_services(places)
    node_of = _nodes(places - stand_ins.keys(), events, reports, labels)
    nodes = {node.id: node for node in node_of.values()}
    node_of |= {host: node_of[service] for host, service in stand_ins.items()}

    edges: dict[tuple[str, str], Edge] = {}
    estimated, own_replies = {}, defaultdict(list)
    for source, target, link, is_estimate in calls:
        ends = node_of[source].id, node_of[target].id
        edges.setdefault(ends, Edge(*ends, node_of[source].events)).links.append(link)
        if is_estimate:
            estimated[ends] = edges[ends]
    for source, link in sourced:
        if about_own_replies(link.row):
            own_replies[node_of[source].id].append(link)
    position = {id: number for number, id in enumerate(nodes)}
    ordered = sorted(edges.values(), key=lambda edge: (position[edge.source], position[edge.target]))
    return ServiceMap(nodes, ordered, dict(own_replies), list(estimated.values()))


def _only_services(places: set[Place]) -> dict[Place, Place]:
    """For each whole host that has just one service on the map, that service: a chain of calls then stays one chain."""
    services = defaultdict(list)
    for place in places:
        if place.kind == SERVICE:
            services[place.address].append(place)
    return {p: services[p.address][0] for p in places if p.kind == HOST and len(services[p.address]) == 1}


def _nodes(
    places: Iterable[Place], events: Counter[Place], reports: Sequence[HostReport], labels: Labels
) -> dict[Place, Node]:
    """Each place's node, in order of address."""
    analysed = {place.address for place in events} | {host for report in reports for host in report.hosts}
    leaves = {host for report in reports if isinstance(report, DependencyReport) for host in report.leaves or ()}
    groups = defaultdict(list)
    for place in sorted(places, key=_order):
        if place.kind in (REPLY, PUSH):
            key = labels.machine(place.address), labels.pool(place.remote, place.service)
        else:
            key = labels.pool(place.address, place.service), labels.machine(place.remote)
        groups[place.kind, place.endpoint, key].append(place)
    node_of = {}
    for members in groups.values():
        first, addresses = members[0], {place.address for place in members}
        name = labels.name(first.address, first.service) if first.kind == SERVICE else labels.names.get(first.address)
        count, covered = sum(events[place] for place in members), not addresses.isdisjoint(analysed)
        node = Node(tuple(members), name, _title(first, labels), count, covered, covered or addresses <= leaves)
        node_of.update(dict.fromkeys(members, node))
    return node_of


def _order(place: Place) -> tuple[object, ...]:
    address, remote = address_order(place.address), address_order(place.remote)
    return address, place.kind, len(place.service), place.service, remote, place.endpoint


def _title(place: Place, labels: Labels) -> str | None:
    if place.kind in (REPLY, PUSH):
        server = labels.name(place.remote, place.service) or service_at(place.remote, place.service)
        return f"{place.kind} from {server}"
    if place.kind == CLIENT:
        return labels.names.get(place.remote, place.remote)
    own = labels.names.get(service_at(place.address, place.service))
    if place.kind == SERVICE and not own and place.address in labels.names and not labels.kind(place.service):
        return f"{labels.names[place.address]}:{place.service.removeprefix('tcp/')}"
    return labels.called(place.address, place.service)

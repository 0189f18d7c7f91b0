"""Finding the nodes that `--from` or `--impact` means."""

import difflib
import glob
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.graph.service_map import SERVICE, Node, Place
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.services import TRANSPORTS, network, split_service
from ctnor_cli.trace.host import PUSH

_ENDPOINT = re.compile(r"(?:^| )/")


def names_an_endpoint(wanted: str) -> bool:
    """Whether this has a path in it, as `GET /cart` and `/shop.Cart/Add` have."""
    return _ENDPOINT.search(wanted) is not None


def find(nodes: Sequence[Node], labels: Labels, wanted: str, option: str) -> tuple[list[Node], bool]:
    """The nodes of a service, of an endpoint, or of a service and then an endpoint; and whether they are endpoints."""
    if found := _services(nodes, labels, wanted):
        return found, False
    found = _endpoints(nodes, wanted)
    for space in re.finditer(" ", wanted):
        found = found or _endpoints(_services(nodes, labels, wanted[: space.start()]), wanted[space.end() :])
    if found:
        return found, True
    if names_an_endpoint(wanted) and not any(node.place.endpoint for node in nodes):
        raise CtnorError(
            f"{option}: the map has no endpoints, so none is {wanted!r}; "
            "they need --by endpoint, and a capture that shows the requests"
        )
    known = {text for node in nodes for text in (node.place.service_id, node.place.address, node.place.endpoint)}
    close = difflib.get_close_matches(wanted, sorted(known | {node.name for node in nodes if node.name}), n=3)
    what = "endpoint" if names_an_endpoint(wanted) else "service"
    raise CtnorError(f"{option}: no {what} in the map is {wanted!r}" + (f"; closest: {', '.join(close)}" * bool(close)))


def _services(nodes: Sequence[Node], labels: Labels, wanted: str) -> list[Node]:
    """By a service, an address, a network or a name, the last three with any port."""
    where, services = split_service(wanted)
    within, anywhere = network(where), [wanted, *(f"{transport}/{wanted}" for transport in TRANSPORTS)]

    def fits(place: Place) -> bool:
        if (place.kind != SERVICE or place.service not in services) if services else place.kind not in (SERVICE, PUSH):
            return False
        if within and (own := network(place.address)):
            return own.version == within.version and own.network_address in within
        own_name = labels.name(place.address, place.service) if place.kind == SERVICE else None
        names = (place.address, place.address.rpartition("/")[2], labels.names.get(place.address), own_name)
        return (bool(services) and not where) or where.casefold() in [name.casefold() for name in names if name]

    return (
        [node for node in nodes if any(place.service_id == wanted for place in node.members)]
        or [node for node in nodes if any(map(fits, node.members))]
        or [node for node in nodes if wanted.casefold() in _other_names(node, labels)]
        or [node for node in nodes if node.place.service in anywhere]
    )


def _other_names(node: Node, labels: Labels) -> list[str]:
    kind = labels.kind(node.place.service) if node.place.kind == SERVICE else None
    return [name.casefold() for name in (node.title, kind, kind and node.name and f"{node.name} {kind}") if name]


def _endpoints(nodes: Sequence[Node], wanted: str) -> list[Node]:
    """By the label, by its path alone, or by a request that the route stands for. The most exact route wins."""
    labelled = [(node.place.endpoint, node) for node in nodes if node.place.endpoint]
    if wanted.startswith("/"):
        labelled = [(label if label[0] == "/" else label.partition(" ")[2], node) for label, node in labelled]
    request = wanted.partition("?")[0]
    covering = {label for label, _ in labelled if fnmatchcase(request, glob.escape(label).replace("[*]", "*"))}
    exact = [label for label, _ in labelled if label.casefold() == wanted.casefold()]
    best = {wanted} & set(exact) or set(exact or sorted(covering, key=lambda label: (-len(label), label))[:1])
    return [node for label, node in labelled if label in best]

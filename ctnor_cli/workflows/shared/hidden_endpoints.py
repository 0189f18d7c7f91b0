"""Where a capture shows the endpoints of served requests, and where it cannot."""

from collections import defaultdict
from collections.abc import Sequence

from ctnor_cli.report.services import service_at
from ctnor_cli.report.text import listed
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.visibility import ENCRYPTED, OPENED_EARLIER, SNAPPED, VISIBLE
from ctnor_cli.workflows.shared.rows import served, served_endpoints

_REMEDIES = {
    ENCRYPTED: "TLS hides them on {}: capture behind where it ends, or give a log with an endpoint column.",
    SNAPPED: "The snap length cuts them off on {}: capture with tcpdump -s 512 or more.",
    OPENED_EARLIER: "HTTP/2 connections to {} are older than the capture: start it before the clients connect.",
}
NEGLIGIBLE = 0.01  # of a service's requests


def visibility(trace: Trace, hosts: Sequence[Host]) -> dict[str, dict[str, str]]:
    """For each host and served service that speaks HTTP or TLS, `VISIBLE` or why its endpoints are not."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for host in hosts if trace.visibility else ():
        addresses = [address.partition("%")[0] for address in host.replicas or [host.address]]
        for service in served(host):
            if states := {trace.visibility.get((address, service), "") for address in addresses} - {""}:
                found[host.address][service] = min(states - {VISIBLE}, default=VISIBLE)
    return dict(found)


def hidden_endpoints(trace: Trace, hosts: Sequence[Host]) -> list[str]:
    """For `--by endpoint`: one note on the services that stay ports, with why and what would help."""
    states, hidden, any_shown = visibility(trace, hosts), defaultdict(list), False
    for host in hosts:
        endpoints = served_endpoints(host)
        any_shown |= bool(endpoints)
        for service, requests in served(host).items():
            unknown = endpoints[service].get("", 0) if service in endpoints else requests
            if unknown > NEGLIGIBLE * requests:
                hidden[states.get(host.address, {}).get(service)].append(service_at(host.address, service))
    reasons = [remedy.format(listed(hidden[state], 3)) for state, remedy in _REMEDIES.items() if state in hidden]
    if reasons:
        return [" ".join(["Some endpoints cannot be seen." if any_shown else "No endpoint can be seen.", *reasons])]
    if any_shown or not hidden:
        return []
    if trace.logged:
        return ["No endpoint is known: the event table needs an endpoint column."]
    return [
        "No endpoint can be seen: they need plain HTTP or gRPC in the capture, and saved events have them only if "
        "they were saved with endpoints."
    ]

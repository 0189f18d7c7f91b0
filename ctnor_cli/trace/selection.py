"""Applying `--workloads`, `--exclude`, `--same-host` and `--host` to a trace."""

import re
from collections.abc import Iterable
from itertools import compress

import numpy as np

from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.addresses import is_network, matching
from ctnor_cli.trace.arranging import renamed
from ctnor_cli.trace.arrays import Mask
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.workloads.assign import with_workloads


def selected(trace: Trace, settings: ChannelSettings) -> Trace:
    """`trace` with its workloads, without the excluded events, and with one address for each replica."""
    # Addresses go first, while a pod's second one is still its own.
    trace = _without(trace, [spec for spec in settings.exclude if is_network(spec)], settings)
    trace = with_workloads(trace, settings)
    trace = _without(trace, [spec for spec in settings.exclude if not is_network(spec)], settings)
    if not settings.same_host:
        return trace
    for member in (part.strip() for group in settings.same_host for part in group.split(",")[1:]):
        if not (is_network(member) or member in trace.addresses or trace.logged):
            raise CtnorError(f"--same-host: {member!r} is not an address or a network")
    return renamed(trace, _renamed(trace.addresses, settings))


def narrowed(trace: Trace, settings: ChannelSettings) -> Trace:
    """The `selected` trace, with each event counting only for the hosts that `--host` asks for."""
    trace = selected(trace, settings)
    return trace.seen_by(chosen_hosts(trace, settings))


def chosen_hosts(trace: Trace, settings: ChannelSettings) -> Mask:
    """Which addresses of a `selected` trace `--host` asks for. Any address of a host stands for all of it."""
    chosen = np.full(len(trace.addresses), not settings.host)
    names: set[str] = set()
    for pattern in settings.host:
        found = _matching(trace, pattern) | _matching(trace, _renamed((pattern,), settings)[0])
        if not found.any() and settings.claims:  # It may be a replica of another period.
            names.update(claim.name for claim in settings.claims.on(pattern))
        chosen |= found
    if not (settings.host and trace.workloads):
        return chosen
    each = [trace.workloads.get(address, address) for address in trace.addresses]
    names.update(compress(each, chosen))
    return np.array([name in names for name in each], bool)


def absent_hosts(trace: Trace, settings: ChannelSettings) -> list[str]:
    """The values of `--host` that match no address and no workload in the trace."""
    if not settings.host:
        return []
    known, names = (*trace.addresses, *_renamed(trace.addresses, settings)), set(trace.workloads.values())
    if settings.claims:
        names.update(claim.name for address in trace.addresses for claim in settings.claims.on(address))
    return [pattern for pattern in settings.host if not (matching(known, pattern).any() or _called(names, pattern))]


def _called(names: Iterable[str], pattern: str) -> set[str]:
    """The workloads that `pattern` names: in full, without the namespace, or as `NAMESPACE/*`."""
    return {name for name in names if pattern in (name, name.partition("/")[2], f"{name.partition('/')[0]}/*")}


def _matching(trace: Trace, pattern: str) -> Mask:
    """The addresses that are `pattern`, lie in it, or belong to a workload that it names."""
    found = matching(trace.addresses, pattern)
    if names := _called(trace.workloads.values(), pattern):
        found |= np.array([trace.workloads.get(address) in names for address in trace.addresses], bool)
    return found


def _without(trace: Trace, specs: list[str], settings: ChannelSettings) -> Trace:
    if not specs:
        return trace
    return trace.only(trace.per_event(~np.any([_excluded(trace, spec, settings) for spec in specs], axis=0)))


def _excluded(trace: Trace, spec: str, settings: ChannelSettings) -> Mask:
    """The links of a service, of a host or network at either end, or of a server's service: `HOST:SERVICE`."""
    links = _named(trace, spec)[trace.links[:, 2]] | _matching(trace, spec)[trace.links[:, :2]].any(axis=1)
    server, _, service = spec.rpartition(":")
    if server and not is_network(spec):
        place = server.strip("[]")
        links |= _matching(trace, place)[trace.links[:, 1]] & _named(trace, service)[trace.links[:, 2]]
        sound = is_network(place) and _is_service(service)
    else:
        place, sound = spec, is_network(spec) or _is_service(spec)
    # An event table may call its hosts and services anything.
    if sound or links.any() or trace.logged:
        return links
    # A workload may be absent from one period or one listing, so its name is no error.
    if settings.claims and not _called({*settings.claims.names(), *trace.workloads.values()}, place):
        settings.claims.warn(f"--exclude {spec} matches no workload")
    elif not (settings.claims or trace.workloads):
        raise CtnorError(
            f"--exclude: {spec!r} is not an address, a network, a service such as tcp/22, or ADDRESS:SERVICE"
        )
    return links


def _named(trace: Trace, service: str) -> Mask:
    return np.array([service.lower() in (s.lower(), s.partition("/")[2]) for s in trace.services], bool)


def _is_service(text: str) -> bool:
    match = re.fullmatch(r"(?:(?:tcp|udp|sctp)/)?(\d{1,5})", text, re.IGNORECASE | re.ASCII)
    return match is not None and int(match[1]) < 65536


def _renamed(addresses: tuple[str, ...], settings: ChannelSettings) -> tuple[str, ...]:
    result = np.array(addresses, object)
    for group in settings.same_host:
        members = [part.strip() for part in group.split(",")]
        result[np.any([matching(result.tolist(), member) for member in members], axis=0)] = members[0]
    return tuple(result.tolist())

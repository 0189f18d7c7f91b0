"""Applying `--exclude`, `--same-host` and `--host` to a trace."""

import re
from dataclasses import replace

import numpy as np

from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.addresses import is_network, matching
from ctnor_cli.trace.arrays import Mask
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.trace import OUTPUT, PUSHED, REPLIED, SERVED, Trace, arranged, combine_views


def selected(trace: Trace, settings: ChannelSettings) -> Trace:
    """`trace` without the excluded events, and with one address for each host."""
    if settings.exclude:
        excluded = np.any([_excluded(trace, spec) for spec in settings.exclude], axis=0)
        trace = trace.only(trace.per_event(~excluded))
    if not settings.same_host:
        return trace
    for member in (part.strip() for group in settings.same_host for part in group.split(",")[1:]):
        if not (is_network(member) or member in trace.addresses or trace.logged):
            raise CtnorError(f"--same-host: {member!r} is not an address or a network")
    renamed = _renamed(trace.addresses, settings)
    addresses, place = np.unique(np.array(renamed, object), return_inverse=True)
    parts = [(np.unique(place[trace.view == at]), [spans], 0) for at, spans in enumerate(trace.views)]
    views, view = combine_views(len(addresses), parts)
    trace = replace(trace, **{name: column.copy() for name, column in trace.columns.items()})
    return arranged(replace(trace, addresses=renamed, views=views, view=view[place]))


def narrowed(trace: Trace, settings: ChannelSettings) -> Trace:
    """The `selected` trace, with each event counting only for the hosts that `--host` asks for."""
    trace = selected(trace, settings)
    if not settings.host:
        return trace
    client, server = chosen_hosts(trace, settings)[trace.links[:, :2]].T
    seen = trace.seen & trace.per_event((client * (OUTPUT | REPLIED | PUSHED) + server * SERVED).astype(np.uint8))
    return replace(trace, seen=seen).only(seen != 0)


def chosen_hosts(trace: Trace, settings: ChannelSettings) -> Mask:
    """Which addresses of a `selected` trace `--host` asks for. Any address of a host stands for it."""
    chosen = np.full(len(trace.addresses), not settings.host)
    for pattern in settings.host:
        for spelling in {pattern, *_renamed((pattern,), settings)}:
            chosen |= matching(trace.addresses, spelling)
    return chosen


def absent_hosts(trace: Trace, settings: ChannelSettings) -> list[str]:
    """The values of `--host` that match no address in the trace."""
    known = (*trace.addresses, *_renamed(trace.addresses, settings))
    return [pattern for pattern in settings.host if not matching(known, pattern).any()]


def _excluded(trace: Trace, spec: str) -> Mask:
    """The links of a service, of an address or network at either end, or of a server's service: `ADDRESS:SERVICE`."""
    links = _named(trace, spec)[trace.links[:, 2]] | matching(trace.addresses, spec)[trace.links[:, :2]].any(axis=1)
    server, _, service = spec.rpartition(":")
    is_endpoint = bool(server) and not is_network(spec)
    if is_endpoint:
        serves = matching(trace.addresses, server.strip("[]"))[trace.links[:, 1]]
        links |= serves & _named(trace, service)[trace.links[:, 2]]
    sound = (
        is_network(server.strip("[]")) and _is_service(service)
        if is_endpoint
        else is_network(spec) or _is_service(spec)
    )
    # An event table may call its hosts and services anything.
    if not (sound or links.any() or trace.logged):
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
    renamed = np.array(addresses, object)
    for group in settings.same_host:
        members = [part.strip() for part in group.split(",")]
        renamed[np.any([matching(renamed.tolist(), member) for member in members], axis=0)] = members[0]
    return tuple(renamed.tolist())

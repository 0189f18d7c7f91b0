"""Giving a trace's requests their routes, and one route one label in several traces."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctnor_cli.trace.arrays import Column, Integers, Mask
from ctnor_cli.trace.paths import ANY, Patterns, parts_of
from ctnor_cli.trace.route_tree import OFTEN, commonest, routes_of
from ctnor_cli.trace.trace import MOST_ENDPOINTS, Trace

Site = tuple[int, int]  # a server and a service


def routed(
    trace: Trace, texts: Sequence[str], text: Column, patterns: Sequence[str], real: Mask | None = None
) -> Trace:
    """`trace`, where each event's endpoint is the route of its `text`. Only `real` requests make a route."""
    users = Patterns(patterns)
    labels = [users.label(each) for each in texts]
    pairs, pair = _pairs(trace, text, len(texts))
    counts: dict[Site, Counter[str]] = defaultdict(Counter)
    for (site, at), count in zip(pairs, np.bincount(pair, real, len(pairs)).tolist(), strict=True):
        counts[site][labels[at]] += int(count)
    routes = {site: routes_of(its, users) for site, its in counts.items()}
    return _relabelled(trace, [routes[site][labels[at]] for site, at in pairs], pair)


def with_patterns(trace: Trace, patterns: Sequence[str]) -> Trace:
    """`trace`, where the routes that it has already give way to the users' patterns that fit them."""
    users = Patterns(patterns)
    return _relabelled(trace, [users.given(label) or label for label in trace.endpoints], trace.endpoint)


def _pairs(trace: Trace, text: Column, count: int) -> tuple[list[tuple[Site, int]], Integers]:
    """The distinct pairs of a site and a text, and each event's place among them."""
    sites, site = np.unique(trace.links[:, 1:], axis=0, return_inverse=True)
    rows, pair = np.flatnonzero(text), np.zeros(len(text), np.int64)
    keys, which = np.unique(trace.per_event(site.ravel())[rows] * count + text[rows], return_inverse=True)
    pair[rows] = which + 1
    places = zip(map(tuple, sites[keys // count].tolist()), (keys % count).tolist(), strict=True)
    return [((-1, -1), 0), *places], pair


def _relabelled(trace: Trace, labels: Sequence[str], label: Integers) -> Trace:
    counts: Counter[str] = Counter()
    for text, count in zip(labels, np.bincount(label, minlength=len(labels)).tolist(), strict=True):
        counts[text] += count
    endpoints = sorted({"", *commonest(+counts, MOST_ENDPOINTS - 1)})
    number = {text: at for at, text in enumerate(endpoints)}
    numbers = np.array([number.get(text, 0) for text in labels], np.uint16)
    return replace(trace, endpoints=tuple(endpoints), endpoint=numbers[label])


def with_common_routes(traces: Sequence[Trace]) -> list[Trace]:
    """The traces, with one label for each route of a host, in every period and on every replica.

    A quiet period shows too few values to tell that a segment varies. So a label gives way to a more general one of
    the same host and service, unless some period had the evidence to keep both.
    """
    found = [_pairs(trace, trace.endpoint, len(trace.endpoints)) if trace.endpoints[1:] else None for trace in traces]
    counts: dict[tuple[str, str], dict[tuple[int, Site], Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for number, (trace, its) in enumerate(zip(traces, found, strict=True)):
        for (site, at), count in zip(its[0][1:], np.bincount(its[1])[1:].tolist(), strict=True) if its else ():
            counts[_host(trace, site)][number, site][trace.endpoints[at]] += count
    general = {host: _common(list(sets.values())) for host, sets in counts.items()}
    result = []
    for trace, its in zip(traces, found, strict=True):
        if its and any(general.values()):
            labels = [
                general[_host(trace, site)].get(trace.endpoints[at], trace.endpoints[at]) for site, at in its[0][1:]
            ]
            trace = _relabelled(trace, ["", *labels], its[1])
        result.append(trace)
    return result


def _host(trace: Trace, site: Site) -> tuple[str, str]:
    address = trace.addresses[site[0]]
    return trace.workloads.get(address, address), trace.services[site[1]]


def _common(periods: list[Counter[str]]) -> dict[str, str]:
    """For each label that gives way, the one to which it does."""
    total = sum(periods, Counter())
    parts = {label: its for label in sorted(total) if (its := parts_of(label))}
    wildcards = sorted((label for label in parts if ANY in parts[label]), key=lambda label: -parts[label].count(ANY))
    general: dict[str, str] = {}
    for label in parts if len(periods) > 1 else ():
        for wildcard in wildcards:
            alike = len(parts[label]) == len(parts[wildcard])
            covers = alike and all(its in (ANY, mine) for its, mine in zip(parts[wildcard], parts[label], strict=True))
            is_route = parts[wildcard][1] == ANY != parts[label][1] and total[label] >= OFTEN
            if covers and not is_route and not any(label in period and wildcard in period for period in periods):
                general[label] = general.get(wildcard, wildcard)
                break
    return general

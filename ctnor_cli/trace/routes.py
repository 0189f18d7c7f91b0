"""Routes, found from the traffic: where a path takes many values, it becomes `*`."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ctnor_cli.trace.arrays import Column, Integers, Mask
from ctnor_cli.trace.paths import ANY, Patterns, parts_of
from ctnor_cli.trace.trace import MOST_ENDPOINTS, Trace

MOST_ROUTES = 100  # of one service on one server
OFTEN = 5  # requests
# A segment varies if it has this many values that no programmer would choose; this many rare ones; or this many.
MANY_NAMES, MANY_RARE, MANY_WORDS = 8, 20, 60
_WORD = re.compile(r"[a-z_.$][a-z_.]*(?:-[a-z]+){0,2}(?:[A-Z][a-z]+){0,3}\d?|")

Parts = tuple[str, ...]
Site = tuple[int, int]  # a server and a service


def with_routes(trace: Trace, patterns: Sequence[str]) -> Trace:
    """`trace`, with routes in place of the paths among its endpoints."""
    return routed(trace, trace.endpoints, trace.endpoint, patterns)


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
    routes = {site: _routes(its, users) for site, its in counts.items()}
    return _relabelled(trace, [routes[site][labels[at]] for site, at in pairs], pair)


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
    endpoints = sorted({"", *_commonest(+counts, MOST_ENDPOINTS - 1)})
    number = {text: at for at, text in enumerate(endpoints)}
    numbers = np.array([number.get(text, 0) for text in labels], np.uint16)
    return replace(trace, endpoints=tuple(endpoints), endpoint=numbers[label])


def _commonest(counts: Counter[str], most: int) -> set[str]:
    return set(sorted(counts, key=lambda label: (-counts[label], label))[:most])


def _routes(counts: Counter[str], users: Patterns) -> dict[str, str]:
    """The route of each of one site's labels."""
    routes, paths = {label: label for label in counts}, []
    for label in counts:
        if (parts := parts_of(label)) and not users.given(label):
            paths.append((label, parts))
    for label, parts in _generalised(paths, counts, 1):
        routes[label] = parts[0] + "/" + "/".join(parts[1:])
    totals: Counter[str] = Counter()
    for label, route in routes.items():
        totals[route] += counts[label]
    kept = _commonest(totals, MOST_ROUTES)
    return {
        label: route if route in kept or users.given(route) else _catch_all(route) for label, route in routes.items()
    }


def _catch_all(label: str) -> str:
    parts = parts_of(label)
    return f"{parts[0]}/{ANY}" if parts and parts[0] in ("GET ", "POST ") else ANY if label else ""


def _generalised(paths: list[tuple[str, Parts]], counts: Counter[str], depth: int) -> Iterator[tuple[str, Parts]]:
    """Labels whose parts agree before `depth`, but for the method, with `*` wherever they vary from there on."""
    children: dict[str, list[tuple[str, Parts]]] = defaultdict(list)
    for label, parts in paths:
        if len(parts) == depth:
            yield label, parts
        else:
            children[parts[depth]].append((label, parts))
    uses = {value: sum(counts[label] for label, _ in its) for value, its in children.items()}
    for value in _variable(uses, depth == 1):
        # What the server rejects, or what is rare at the root, is a scanner's. Its deeper parts say nothing.
        keeps_rest = uses[value] > 0 and (depth > 1 or not _WORD.fullmatch(value))
        for label, parts in children.pop(value):
            children[ANY].append((label, (*parts[:depth], ANY, *parts[depth + 1 :] * keeps_rest)))
    for its in children.values():
        yield from _generalised(its, counts, depth + 1)


def _variable(uses: dict[str, int], at_root: bool) -> list[str]:
    """Those of a segment's values that are data, and not part of a route's name."""
    values = [value for value, count in uses.items() if count and value not in (ANY, "")]
    names = [value for value in values if not _WORD.fullmatch(value)]
    rare = [value for value in values if uses[value] < OFTEN]
    many = len(rare) >= max(MANY_RARE, len(values) / 2) or len(values) >= MANY_WORDS
    if at_root:
        # Every application has routes here, whatever else it is sent.
        varying = {*names * (len(names) >= MANY_WORDS), *rare * (many or len(names) >= MANY_NAMES)}
    elif many or len(names) >= max(MANY_NAMES, len(values) / 2):
        varying = set(values)
    else:
        varying = set(names) if len(names) >= MANY_NAMES or uses.get(ANY) else set()
    return [value for value in uses if value != ANY and (value in varying or not uses[value])]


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

"""The routes of one service, found from its traffic: where a path takes many values, it becomes `*`."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from ctnor_cli.trace.paths import ANY, Patterns, parts_of

MOST_ROUTES = 100  # of one service on one server
OFTEN = 5  # requests
# A segment varies if it has this many values that no programmer would choose; this many rare ones; or this many.
MANY_NAMES, MANY_RARE, MANY_WORDS = 8, 20, 60
_WORD = re.compile(r"[a-z_.$][a-z_.]*(?:-[a-z]+){0,2}(?:[A-Z][a-z]+){0,3}\d?|")

Parts = tuple[str, ...]


def commonest(counts: Counter[str], most: int) -> set[str]:
    return set(sorted(counts, key=lambda label: (-counts[label], label))[:most])


def routes_of(counts: Counter[str], users: Patterns) -> dict[str, str]:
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
    kept = commonest(totals, MOST_ROUTES)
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

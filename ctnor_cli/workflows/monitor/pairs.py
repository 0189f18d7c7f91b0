"""What makes rows of different runs the same pair."""

from collections import defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeVar

from ctnor_cli.report.report import ANY, Row
from ctnor_cli.trace.host import EVERY_REMOTE

Value = TypeVar("Value")


class Pair(NamedTuple):
    """The columns that identify a row."""

    host: str
    input_service: str
    input_remote: str
    input_role: str
    output_service: str
    output_remote: str
    input_endpoint: str = ""
    output_endpoint: str = ""


def pair_of(row: Row) -> Pair:
    return Pair(*(row.get(column) or "" for column in Pair._fields))


def called_port(pair: Pair) -> tuple[str, str]:
    """The callee and its service, which in a row about a host's own replies are its own."""
    return (pair.host, pair.input_service) if pair.output_remote == ANY else (pair.output_remote, pair.output_service)


def with_heirs(known: dict[Pair, Value], present: Iterable[Pair]) -> dict[Pair, Value]:
    """`known`, in which a pair that is no longer `present` has passed its value to those that have taken its events.

    Clients may be pooled in one run and not in the next, and a route's label widens as more paths are seen.
    """
    present = set(present)
    gone = defaultdict(list)
    for pair in sorted(known.keys() - present):
        gone[_ports(pair)].append(pair)
    return {new: known[old] for new in present for old in gone[_ports(new)] if _overlap(old, new)} | known


def _ports(pair: Pair) -> Pair:
    return pair._replace(input_remote="", input_endpoint="", output_endpoint="")


def _overlap(one: Pair, other: Pair) -> bool:
    remotes = {one.input_remote, other.input_remote} - {EVERY_REMOTE}
    labels = one.input_endpoint, other.input_endpoint
    return len(remotes) < 2 and (
        not all(labels) or len(set(labels)) == 1 or fnmatchcase(*labels) or fnmatchcase(*labels[::-1])
    )

"""What a monitor remembers between runs, and its form as JSON. docs/stored-formats.md describes the layout."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.documents import check_json_size, parse_json
from ctnor_cli.trace.trace import RULES
from ctnor_cli.workflows.monitor.pairs import Pair

FORMAT, VERSION = "ctnor monitor state", 2
PERIOD_FILE = re.compile(r"period-([0-9a-f]{32})\.ctnor")


class Period(NamedTuple):
    """One capture's part of the baseline. Numbers rise with time and are never used again."""

    number: int
    file: str


class Seen(NamedTuple):
    """A file that has been dealt with."""

    stamp: str  # inode, size and times, which spare reading the file again; empty for a pipe
    head: str  # a digest of its first events, which stays as the file grows
    digest: str  # of all its events
    stop: int  # when it ended, on its own clock
    rules: int = RULES  # by which it was read. Under other rules, the same file has other digests.

    @property
    def inode(self) -> str:
        return self.stamp.partition(":")[0]


class Reported(NamedTuple):
    """A pair whose change was reported, so that its baseline starts at the period `since`.

    `direction` is set while that period is the one in which the change began, and so may hold both behaviours.
    """

    since: int
    direction: str | None


class Incident(NamedTuple):
    """A suspect whose calls fail, slow down or recover."""

    host: str
    change: str


@dataclass
class State:
    settings: dict[str, Any]  # those that decide what an event or a pair is
    periods: list[Period] = field(default_factory=list)
    reported: dict[Pair, Reported] = field(default_factory=dict)
    seen: list[Seen] = field(default_factory=list)
    forgotten: int = 0  # the latest end of a capture that no longer fits in `seen`
    incidents: list[Incident] = field(default_factory=list)  # those that began in the newest period


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _checksum(body: Any) -> str:
    return digest(json.dumps(body, sort_keys=True, separators=(",", ":")).encode())


def encode(state: State) -> bytes:
    body = {
        "settings": state.settings,
        "periods": [period._asdict() for period in state.periods],
        "reported": [{"pair": pair, **reported._asdict()} for pair, reported in sorted(state.reported.items())],
        "seen": [seen._asdict() for seen in state.seen],
        "forgotten": state.forgotten,
        "incidents": [incident._asdict() for incident in state.incidents],
    }
    whole = {"format": FORMAT, "version": VERSION, "checksum": _checksum(body), "state": body}
    text = json.dumps(whole, indent=1) + "\n"
    check_json_size(text, "the monitor's new state")
    return text.encode()


def damaged(name: object, cause: str) -> CtnorError:
    return CtnorError(
        f"{name}: the monitor's state is damaged ({cause}); restore the folder, or remove it to start anew"
    )


def decode(data: bytes, name: str) -> State:
    """The state that `encode` wrote to the file `name`. Anything else is refused."""
    try:
        whole = parse_json(data.decode(), name)
        if not isinstance(whole, dict) or (whole.get("format") != FORMAT and "version" not in whole):
            raise CtnorError(f"{name}: is not a monitor's state; give --state a new or empty folder")
        if whole["version"] > VERSION:
            raise CtnorError(
                f"{name}: holds state of version {whole['version']}, and this ctnor reads up to {VERSION}; "
                "upgrade ctnor, or give --state another folder"
            )
        body = whole["state"]
        if (whole["format"], whole["checksum"]) != (FORMAT, _checksum(body)) or whole["version"] not in (1, 2):
            raise damaged(name, "its checksum does not match")
        if whole["version"] == 1:
            body |= {"seen": [seen | {"rules": 1} for seen in body["seen"]], "incidents": []}
        return State(
            dict(body["settings"]),
            [Period(**period) for period in body["periods"]],
            {Pair(*entry.pop("pair")): Reported(**entry) for entry in body["reported"]},
            [Seen(**seen) for seen in body["seen"]],
            body["forgotten"],
            [Incident(**incident) for incident in body["incidents"]],
        )
    except (ValueError, TypeError, KeyError, RecursionError):
        raise damaged(name, "it cannot be decoded") from None

"""Every call with the request that made it, from the servers' logs."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

FROM_USER, FROM_TIMER = "user", "timer"  # The parents of calls that no request made.


@dataclass
class Call:
    id: str
    parent: str
    start: float
    end: float
    client: str
    client_port: str
    server: str
    port: str
    operation: str = ""

    @property
    def connection(self) -> tuple[str, str, str, str]:
        return self.client, self.client_port, self.server, self.port


def _route(url: str) -> str:
    return re.sub(r"^(/wiki|/w/resources)/.+", r"\1/*", urlsplit(url).path)


def logged_calls(log: str) -> Iterator[Call]:
    """From the lines `ID PARENT START END CLIENT PORT SERVER PORT METHOD URL`, among a server's other messages."""
    for found in re.findall(r"^(\w+) (\S+) (\d\S+) (\d\S+) (\S+) (\d+) (\S+) (\d+) ([A-Z]+) (\S+)$", log, re.MULTILINE):
        name, parent, start, end, client, client_port, server, port, method, url = found
        parent = FROM_TIMER if parent == "-" else parent
        yield Call(name, parent, float(start), float(end), client, client_port, server, port, f"{method} {_route(url)}")


def socket_calls(client: str, log: str) -> list[Call]:
    """PHP's round trips and datagrams. Connecting, and a greeting from the server, are part of the first round trip."""
    calls: list[Call] = []
    serving: dict[str, str] = {}
    current: dict[tuple[str, ...], Call] = {}
    last_action: dict[tuple[str, ...], str] = {}
    for process, action, *rest in map(str.split, log.splitlines()):
        if action == "serving":
            serving[process] = rest[0]
            continue
        time, (client_port, server, port) = float(rest[0]), rest[1:]
        socket = process, client_port, server, port
        previous = last_action.get(socket)
        if action in ("open", "datagram") or (action, previous) == ("write", "read"):
            name, parent = f"{client}/{len(calls)}", serving.get(process, FROM_TIMER)
            current[socket] = Call(name, parent, time, time, client, client_port, server, port)
            calls.append(current[socket])
        current[socket].end = time
        if (action, previous) != ("read", "open"):
            last_action[socket] = action
    return calls


def joined(logged: Iterable[Call], from_sockets: Sequence[Call]) -> list[Call]:
    """All calls in order of time. A purge is in both kinds of log: Varnish knows its route, and PHP its parent."""
    calls = list(logged)
    logging_servers = {call.server for call in calls}
    purges = [call for call in from_sockets if call.server in logging_servers]
    for index, call in enumerate(calls):
        if sent := [purge for purge in purges if purge.connection == call.connection and purge.start <= call.start]:
            calls[index] = replace(call, parent=sent[-1].parent)
    calls += [call for call in from_sockets if call.server not in logging_servers]
    return sorted(calls, key=lambda call: call.start)

"""The known answers, from Squid's access log."""

from collections import Counter
from dataclasses import dataclass

from benchmarks.lab.needs import LabError

LOG_FORMAT = "%tS %>a %<a %Sh"  # When the request began, client, origin, and how Squid got the reply.
PAIR_COLUMNS = ("client", "origin", "requests", "first_half", "second_half")
CLIENT_COLUMNS = ("client", "requests", "first_half", "second_half")


@dataclass(frozen=True)
class Truth:
    """`pairs` counts the requests that went upstream; `clients` counts all, also those answered from the cache."""

    pairs: list[tuple[str, str, int, int, int]]
    clients: list[tuple[str, int, int, int]]
    middle: float
    requests: int


def read_truth(access_log: str) -> Truth:
    """The halves meet midway between the first request and the last."""
    entries = [line.split() for line in access_log.splitlines()]
    if not entries:
        raise LabError("no browser made a request; raise --seconds or --clients, or lower --think")
    times = [float(entry[0]) for entry in entries]
    middle = round((min(times) + max(times)) / 2, 3)
    upstream: tuple[Counter[tuple[str, str]], ...] = Counter(), Counter()
    asked: tuple[Counter[str], ...] = Counter(), Counter()
    for time, client, origin, how in entries:
        half = int(float(time) >= middle)
        asked[half][client] += 1
        if how == "HIER_DIRECT" and origin != "-":
            upstream[half][client, origin] += 1
    pairs, clients = upstream[0] + upstream[1], asked[0] + asked[1]
    return Truth(
        pairs=[(*pair, pairs[pair], upstream[0][pair], upstream[1][pair]) for pair in sorted(pairs)],
        clients=[(client, clients[client], asked[0][client], asked[1][client]) for client in sorted(clients)],
        middle=middle,
        requests=len(entries),
    )

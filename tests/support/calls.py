"""Traces built from plain arrays of calls, as one capture would show them."""

from typing import NamedTuple

import numpy as np

from ctnor_cli.trace import outcomes
from ctnor_cli.trace.arranging import arranged
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED, Trace
from ctnor_cli.workflows.changepoint.run import compare, scan
from ctnor_cli.workflows.shared.settings import Settings

EPOCH = 1_700_000_000


class Calls(NamedTuple):
    client: str
    server: str
    service: str
    time: np.ndarray
    duration: np.ndarray | float
    outcome: np.ndarray | int = outcomes.ANSWERED
    endpoint: str = ""
    seen: int = OUTPUT | SERVED | REPLIED


def trace_of(links, seconds=60, start=0, **fields):
    addresses = tuple(dict.fromkeys(name for link in links for name in link[:2]))
    endpoints = tuple(sorted({"", *(link.endpoint for link in links)}))

    def column(value, kind):
        return np.concatenate([np.broadcast_to(value(link), len(link.time)) for link in links]).astype(kind)

    time, outcome = column(lambda link: link.time * 1e9, np.int64), column(lambda link: link.outcome, np.uint8)
    silent = np.isin(outcome, [outcomes.REFUSED, outcomes.UNANSWERED])
    origin = (EPOCH + start) * 10**9
    trace = Trace(
        addresses,
        tuple(link.service for link in links),
        np.array([(addresses.index(link.client), addresses.index(link.server), at) for at, link in enumerate(links)]),
        np.cumsum([0, *(len(link.time) for link in links)]),
        origin + time,
        origin + time + column(lambda link: link.duration * 1e9, np.int64) * ~silent,
        np.where(silent, OUTPUT, column(lambda link: link.seen, np.uint8)).astype(np.uint8),
        (np.array([[origin, origin + (seconds + 5) * 10**9]]),),
        np.zeros(len(addresses), np.int64),
        outcome=outcome,
        endpoint=column(lambda link: endpoints.index(link.endpoint), np.uint16),
        endpoints=endpoints,
        **fields,
    )
    return arranged(trace)


def arrivals(rng, rate, seconds=60):
    return np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds)))


def around(rng, median, time):
    return median * rng.lognormal(0, 0.25, len(time))


def site(rng, *, database=0.001, work=0.002, queries=3, refused=0.0, users=("user",), web="web", rate=8, seconds=60):
    """Users call `front`, which calls `web`, which works, queries `db` a few times and then calls `cache`."""
    time = arrivals(rng, rate, seconds)
    now, links = time + 0.001 + around(rng, work, time), []
    for _ in range(queries):
        took, fails = around(rng, database, time), rng.random(len(time)) < refused
        links.append(Calls(web, "db", "tcp/5432", now, took, np.where(fails, outcomes.REFUSED, outcomes.ANSWERED)))
        now = now + took * ~fails + around(rng, 0.0002, time)
    links.append(Calls(web, "cache", "tcp/6379", now, took := around(rng, 0.0005, time)))
    total, user = now + took + 0.0002 - time, rng.integers(len(users), size=len(time))
    links.append(Calls("front", web, "tcp/80", time + (wait := around(rng, 0.0004, time)), total - wait))
    links += [Calls(name, "front", "tcp/443", time[user == k], total[user == k] + 3e-4) for k, name in enumerate(users)]
    return links


def compared(before, after, models=False, **options):
    traces = [each if isinstance(each, Trace) else trace_of(each) for each in (before, after)]
    return compare(*traces, Settings.of(jobs=1, **options), models=models)


def scanned(trace, **options):
    return scan(trace, Settings.of(jobs=1, **options))


def changes(report):
    return {(row["host"], row["output_remote"], row["change"]) for row in report.rows if row["changed"]}


def suspects(report):
    return [(suspect["host"], suspect["change"]) for suspect in report.suspects]

"""Ordinary traffic in which calls come with inputs that do not cause them. Each kind has a sweep of its sizes."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from benchmarks.evaluate.traffic import NAME, Traffic

Draw = Callable[..., Traffic]
KINDS: dict[str, tuple[Draw, list[dict[str, Any]]]] = {}


def swept(
    kinds: dict[str, tuple[Any, list[dict[str, Any]]]], title: str, **sweeps: tuple[Any, ...]
) -> Callable[[Any], Any]:
    """Enter a kind in `kinds`, with every combination of the values of its arguments."""

    def register(draw: Any) -> Any:
        kinds[title] = draw, [dict(zip(sweeps, values, strict=True)) for values in product(*sweeps.values())]
        return draw

    return register


@swept(KINDS, "Unrelated requests and calls", requests=(0.05, 1, 20), calls=(0.03, 1, 10))
def unrelated(rng: np.random.Generator, requests: float, calls: float) -> Traffic:
    traffic = Traffic(rng, 200)
    for service in "abc":
        traffic.serve(service, traffic.poisson(requests))
    traffic.call("x", traffic.poisson(calls))
    return traffic


@swept(KINDS, "A few busy minutes in two hours", calls=(3, 6, 12, 19, 21, 100), busy=(30, 300))
def busy_minutes(rng: np.random.Generator, calls: int, busy: float) -> Traffic:
    traffic, start = Traffic(rng, 7200), rng.uniform(0, 6900)
    traffic.serve("a", start + rng.uniform(0, busy, 100))
    traffic.serve("health", traffic.poisson(0.1))
    traffic.call("x", start + rng.uniform(0, busy, calls))
    return traffic


@swept(KINDS, "Waves of load", period=(1, 5, 30, 200), rate=(0.5, 8))
def waves(rng: np.random.Generator, period: float, rate: float) -> Traffic:
    traffic = Traffic(rng, 400)
    knots = np.cumsum(rng.exponential(period / 2, int(2000 / period) + 10))
    level = rng.random(len(knots)) ** 2

    def thinned() -> np.ndarray:
        times = traffic.poisson(3 * rate)
        return times[rng.random(len(times)) < np.interp(times, knots, level)]

    traffic.serve("a", thinned())
    traffic.serve("b", thinned())
    traffic.call("x", thinned())
    return traffic


@swept(KINDS, "Bursts of load", length=(0.05, 0.2, 0.5), size=(2, 5, 20), bursts=(10, 60))
def load_bursts(rng: np.random.Generator, length: float, size: int, bursts: int) -> Traffic:
    traffic, starts = Traffic(rng, 600), rng.uniform(0, 600, bursts)

    def times() -> np.ndarray:
        within = np.repeat(starts, rng.poisson(size, bursts))
        return np.append(traffic.poisson(0.5), within + rng.uniform(0, length, len(within)))

    traffic.serve("a", times())
    traffic.serve("b", times())
    traffic.call("x", times())
    return traffic


@swept(KINDS, "Jobs on the minute, among other traffic", minutes=(5, 15, 60), others=(0, 0.05, 1), lag=(0.003, 0.1))
def on_the_minute(rng: np.random.Generator, minutes: int, others: float, lag: float) -> Traffic:
    traffic = Traffic(rng, 60 * minutes)
    traffic.serve("a", np.append(traffic.poisson(others), traffic.ticks(60, 30, lag / 10)))
    traffic.call("x", np.append(traffic.poisson(others), traffic.ticks(60, 30 + lag, lag / 5)))
    return traffic


@swept(KINDS, "Probes in step", seconds=(40, 300), jitter=(0.0003, 0.01))
def probes(rng: np.random.Generator, seconds: float, jitter: float) -> Traffic:
    traffic = Traffic(rng, seconds)
    for pod, period in enumerate((5, 5, 5, 10, 2)):
        traffic.call(f"pod{pod}", traffic.ticks(period, rng.uniform(0, 1.5), jitter))
    traffic.serve("healthz", traffic.ticks(5, rng.uniform(0, 1), jitter))
    return traffic


@swept(KINDS, "A job runner beside health checks", queries=(5, 50), steady=(True, False), connections=(True, False))
def job_runner(rng: np.random.Generator, queries: int, steady: bool, connections: bool) -> Traffic:
    traffic = Traffic(rng, 120)
    traffic.serve("healthz", traffic.ticks(2, rng.uniform(0, 2), 0.001))
    traffic.serve("page", pages := traffic.poisson(2), traffic.after(pages, 0.1))
    for job, start in enumerate(traffic.ticks(10, 5, 0.02) if steady else traffic.poisson(0.1), 1):
        pauses = rng.lognormal(-7, 2, queries)
        time = start + np.cumsum(pauses + 0.0004)
        traffic.call(
            "x", time, time + 0.0004, connection=job * connections, opens=(np.arange(queries) == 0) & connections
        )
    return traffic


@swept(KINDS, "A background job on a single thread", load=(0.1, 0.3, 0.6), jobs=(0.1, 1, 5), services=(1, 2))
def single_thread(rng: np.random.Generator, load: float, jobs: float, services: int) -> Traffic:
    traffic = Traffic(rng, 200)
    due = traffic.poisson(10 + jobs)
    kind = np.where(rng.random(len(due)) < jobs / (10 + jobs), -1, rng.integers(0, services, len(due)))
    work = rng.exponential(load / 10, len(due)) * np.where(kind < 0, 0, (2 * kind + 1) / services) + 1e-4
    pickup = rng.uniform(5e-5, 2e-4, len(due))
    # Lindley's recursion: each piece of work starts when it is due, or when the one before it has ended.
    total = np.cumsum(work + pickup)
    end = total + np.maximum.accumulate(due - (total - work - pickup))
    for service in range(services):
        traffic.serve(f"a{service}", due[kind == service], end[kind == service])
    traffic.call("x", (end - work)[kind < 0])
    return traffic


@swept(KINDS, "A host that stalls", stalls=(2, 10, 40), length=(0.1, 1), rate=(1, 10))
def stalling(rng: np.random.Generator, stalls: int, length: float, rate: float) -> Traffic:
    traffic, starts = Traffic(rng, 200), np.append(-np.inf, np.sort(rng.uniform(0, 200, stalls)))

    def held(times: np.ndarray) -> np.ndarray:
        resumed = starts[np.searchsorted(starts, times) - 1] + length
        return np.where(times < resumed, traffic.after(resumed, 0.002), times)

    requests, calls = traffic.poisson(rate), held(traffic.poisson(rate))
    traffic.serve("a", requests, held(traffic.after(requests, 0.005)))
    traffic.call("x", calls, held(traffic.after(calls, 0.002)))
    return traffic


@swept(KINDS, "A host that is short of CPU", rate=(5, 20), turn=(0.002, 0.01), running=(0.2, 0.5))
def short_of_cpu(rng: np.random.Generator, rate: float, turn: float, running: float) -> Traffic:
    """It works only in its turns. One service makes calls a while after its replies, and the other makes none."""
    traffic = Traffic(rng, 40)
    lengths = rng.exponential([turn, turn / running - turn], (int(60 * running / turn), 2))
    clock, worked = np.append(0, lengths.cumsum()), np.append(0, (lengths * [1, 1e-6]).cumsum())

    def later(times: np.ndarray, work: float) -> np.ndarray:
        return np.interp(traffic.after(np.interp(times, clock, worked), work * running), worked, clock)

    for service in "ba":
        requests = traffic.poisson(rate, stop=38)
        traffic.serve(service, requests, replies := later(requests, 0.01))
    traffic.call("x", later(np.repeat(replies, 2), 0.05))
    traffic.truth.add(("a", "x"))
    return traffic


@swept(KINDS, "Clustered requests and calls", size=(3, 30), spread=(0.002, 0.1, 2), clients=(1, 20))
def clustered(rng: np.random.Generator, size: int, spread: float, clients: int) -> Traffic:
    traffic = Traffic(rng, 300)

    def clusters(rate: float) -> np.ndarray:
        return traffic.after(np.repeat(traffic.poisson(rate), size), spread)

    for client in range(clients):
        traffic.serve("a", clusters(0.3 / clients), remote=f"client{client}")
    traffic.call("x", clusters(0.1))
    return traffic


@swept(KINDS, "Ties on a coarse clock", tick=(0.001, 0.02, 1), events=(0.05, 0.5, 3))
def coarse_clock(rng: np.random.Generator, tick: float, events: float) -> Traffic:
    traffic = Traffic(rng, max(500 * tick / events, 60), tick)
    for add, service in ((traffic.serve, "a"), (traffic.serve, "b"), (traffic.call, "x")):
        add(service, traffic.poisson(events / tick, stop=500 * tick / events))
    return traffic


@swept(KINDS, "Static files that come with a page", pages=(0.3, 3), files=(0.5, 4), lead=(-0.003, 0.0005, 0.003))
def companions(rng: np.random.Generator, pages: float, files: float, lead: float) -> Traffic:
    traffic = Traffic(rng, 200)
    traffic.depend("page", "x", requests := traffic.poisson(pages), wait=0.02)
    along = np.repeat(requests, rng.poisson(files, len(requests)))
    along = along + lead * rng.exponential(1, len(along))
    traffic.serve("static", along, traffic.after(along, 0.0005))
    return traffic


@swept(KINDS, "A cache on the same host", rate=(0.5, 5, 50), loopback=(True, False))
def local_cache(rng: np.random.Generator, rate: float, loopback: bool) -> Traffic:
    """The cache's reply comes just before its caller's next call. Without `loopback`, nothing says whose it is."""
    traffic = Traffic(rng, 100)
    requests = traffic.poisson(rate)
    asked = traffic.after(requests, 0.005)
    answered = traffic.after(asked + 0.0001, 0.0001)
    start = traffic.after(answered + 0.0001, 0.0001)
    end = traffic.after(start, 0.003)
    traffic.serve("a", requests, traffic.after(end, 0.003))
    traffic.serve("cache", asked, answered)
    traffic.call("x", start, end)
    if loopback:
        traffic.call("cache", asked, answered, remote=NAME)
        traffic.truth.add(("a", "cache"))
    traffic.truth.add(("a", "x"))
    return traffic


@swept(KINDS, "Replicas with unequal load", ratio=(3, 30), calls=(0.05, 2))
def unequal_replicas(rng: np.random.Generator, ratio: float, calls: float) -> Traffic:
    traffic = Traffic(rng, 200, replicas=3)
    for replica, share in enumerate((1, 1 / ratio, 1 / ratio)):
        traffic.serve("a", traffic.poisson(3 * share), replica=replica)
        traffic.call("x", traffic.poisson(calls * share), replica=replica)
    return traffic

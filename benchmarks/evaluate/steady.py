"""Pairs of periods that differ, although no request causes more or fewer calls."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.evaluate.confounders import swept
from benchmarks.evaluate.traffic import Traffic

Periods = tuple[Traffic, Traffic]
KINDS: dict[str, tuple[Callable[..., Periods], list[dict[str, Any]]]] = {}


def _two(rng: np.random.Generator, seconds: float = 120) -> Periods:
    return Traffic(rng, seconds), Traffic(rng, seconds)


@swept(KINDS, "More load", rate=(0.3, 3, 30), factor=(1, 2, 8))
def more_load(rng: np.random.Generator, rate: float, factor: float) -> Periods:
    for traffic, load in zip(periods := _two(rng, 60), (rate, rate * factor), strict=True):
        for service, weight in (("a", 1), ("b", 0.2)):
            traffic.depend(service, "x", traffic.poisson(load), weight, wait=0.01)
        traffic.call("x", traffic.poisson(0.5))
    return periods


@swept(KINDS, "A slowdown", rate=(1, 10), wait=(0.1, 0.5, 3))
def slowdown(rng: np.random.Generator, rate: float, wait: float) -> Periods:
    for traffic, its in zip(periods := _two(rng, 60), (0.01, wait), strict=True):
        for service, weight in (("a", 1), ("b", 0.3)):
            traffic.depend(service, "x", traffic.poisson(rate), weight, its)
        traffic.serve("c", other := traffic.poisson(rate), traffic.after(other, its))
    return periods


@swept(KINDS, "A batch job on the same backend", calls=(100, 3000), length=(5, 100))
def batch_job(rng: np.random.Generator, calls: int, length: float) -> Periods:
    for traffic in (periods := _two(rng)):
        traffic.depend("a", "x", traffic.poisson(2), 0.5, wait=0.02)
    periods[1].call("x", rng.uniform(10, 10 + length, calls))
    return periods


@swept(KINDS, "Few sessions of several round trips", sessions=(1, 2, 5), trips=(6, 30))
def few_sessions(rng: np.random.Generator, sessions: int, trips: int) -> Periods:
    """Half of the sessions make a call for each round trip."""
    for traffic, count in zip(periods := _two(rng), (20, sessions), strict=True):
        for start in rng.uniform(0, 119, count):
            traffic.depend("a", "x", start + np.cumsum(rng.uniform(0.01, 0.03, trips)), float(rng.random() < 0.5))
    return periods


@swept(KINDS, "Chatty requests", rate=(0.1, 1, 5), queries=(10, 50), connections=(True, False))
def chatty(rng: np.random.Generator, rate: float, queries: int, connections: bool) -> Periods:
    for traffic, load in zip(periods := _two(rng, 60), (rate, 2 * rate), strict=True):
        for number, start in enumerate(traffic.poisson(load), 1):
            service = "ab"[number % 2]
            time = (
                start
                + 0.01
                + np.cumsum(
                    rng.lognormal(-7, 1.5, 1 + rng.poisson(queries * rng.gamma(2, 0.5) / (1 + number % 2 * 4))) + 0.0004
                )
            )
            traffic.serve(service, np.array([start]), traffic.after(time[-1:], 0.005))
            traffic.call(
                "x", time, time + 0.0004, connection=number * connections, opens=(time == time[0]) & connections
            )
    return periods


@swept(KINDS, "Probes and timers that change their phase", seconds=(60, 300))
def new_phases(rng: np.random.Generator, seconds: float) -> Periods:
    for traffic in (periods := _two(rng, seconds)):
        traffic.serve("healthz", traffic.ticks(5, rng.uniform(0, 5), 0.001))
        for pod in range(3):
            traffic.call(f"pod{pod}", traffic.ticks(5, rng.uniform(0, 5), 0.001))
    return periods

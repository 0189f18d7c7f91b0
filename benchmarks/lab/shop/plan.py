"""The call graph that a seed draws, and the ten changes made to it.

The order of the draws defines what a seed means: changing it gives every seed another site.
"""

import random
from dataclasses import dataclass, replace

from benchmarks.lab.shop.addresses import APPS, BACKENDS, SERVICES, split

LOAD = {"before": 1, "busier": 2, "after": 1}  # The periods, in order.
CHANGES = ("later", "less", "more", "dropped", "added") * 2


@dataclass(frozen=True)
class Step:
    """With `probability`, a service thinks for about `think` seconds and calls `target` `times` in a row.

    `mode` is "wait" (before the next step), "parallel" (before the reply) or "later" (after about `lag` seconds).
    """

    target: str
    probability: float
    times: int
    think: float
    mode: str
    lag: float


@dataclass(frozen=True)
class Timer:
    """Calls that no request causes: every `interval` seconds, or at random with that mean."""

    target: str
    interval: float
    periodic: bool


@dataclass(frozen=True)
class Plan:
    before: dict[str, list[Step]]
    after: dict[str, list[Step]]
    changes: dict[tuple[str, str], str]
    timers: dict[str, list[Timer]]

    def steps(self, service: str, period: str) -> list[Step]:
        return (self.after if period == "after" else self.before)[service]


def _draw_step(rng: random.Random, target: str) -> Step:
    return Step(
        target,
        probability=rng.choice([1, 1, 0.6, 0.3, 0.1, 0.03]),
        times=rng.choice([1, 1, 1, 3]),
        think=rng.choice([0, 0, 0.002, 0.01]),
        mode=rng.choices(["wait", "parallel", "later"], [7, 2, 1])[0],
        lag=rng.uniform(0.3, 1.5),
    )


def _draw_steps(rng: random.Random, service: str) -> list[Step]:
    deeper = [other for other in SERVICES if split(other)[0] > split(service)[0]]
    targets = rng.sample(list(BACKENDS), rng.choice([0, 2, 3, 3, 4]))
    targets += rng.sample(deeper, min(len(deeper), rng.choice([0, 1, 1])))
    rng.shuffle(targets)
    return [_draw_step(rng, target) for target in targets]


def _change(rng: random.Random, steps: list[Step], kind: str) -> tuple[list[Step], str]:
    """The steps after a change, and its target: the rarest call for "more", else the commonest."""
    if kind == "added":
        target = rng.choice([backend for backend in BACKENDS if all(step.target != backend for step in steps)])
        return [*steps, replace(_draw_step(rng, target), probability=0.5)], target
    old = (min if kind == "more" else max)(steps, key=lambda step: (step.probability, step.mode == "wait"))
    others = [step for step in steps if step is not old]
    if kind == "dropped":
        return others, old.target
    if kind == "later":
        return [*others, replace(old, think=old.think + 0.04)], old.target
    if kind == "less":
        new = replace(old, probability=old.probability / 3)
    elif old.probability <= 0.3:
        new = replace(old, probability=old.probability * 3)
    else:
        new = replace(old, times=old.times * 2)
    return [new if step is old else step for step in steps], old.target


def draw(seed: int) -> Plan:
    rng = random.Random(str(seed))
    before = {service: _draw_steps(rng, service) for service in SERVICES}
    after, changes = dict(before), {}
    callers = [service for service in SERVICES if before[service]]
    for service, kind in zip(rng.sample(callers, min(len(callers), len(CHANGES))), CHANGES, strict=False):
        after[service], target = _change(rng, before[service], kind)
        changes[service, target] = kind
    timers = {
        app: [Timer(target, rng.choice([0.5, 1, 2, 5]), rng.random() < 0.6) for target in rng.sample(list(BACKENDS), 5)]
        for app in APPS
    }
    return Plan(before, after, changes, timers)

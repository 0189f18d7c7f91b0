"""One application host: four services that follow the plan, and five timers."""

import asyncio
import random
from functools import partial

from aiohttp import web

from benchmarks.lab.serving import listen
from benchmarks.lab.shop.addresses import SERVICES, split
from benchmarks.lab.shop.caller import Caller
from benchmarks.lab.shop.plan import Plan, Step, Timer, draw


class _Host:
    def __init__(self, plan: Plan, caller: Caller, rng: random.Random) -> None:
        self._plan, self._caller, self._rng = plan, caller, rng
        self._pending: set[asyncio.Task[None]] = set()  # The event loop holds tasks only weakly.

    async def serve(self, service: str, request: web.BaseRequest) -> web.Response:
        period, parallel = request.path[1:], []
        for step in self._plan.steps(service, period):
            if self._rng.random() < step.probability:
                task = asyncio.create_task(self._take(service, step, period))
                self._pending.add(task)
                task.add_done_callback(self._pending.discard)
                if step.mode == "wait":
                    await task
                elif step.mode == "parallel":
                    parallel.append(task)
        await asyncio.gather(*parallel)
        return web.Response(body=b"x" * int(self._rng.lognormvariate(6.5, 1)))

    async def _take(self, service: str, step: Step, period: str) -> None:
        lag = self._rng.gauss(step.lag, step.lag / 10) if step.mode == "later" else 0
        await asyncio.sleep(step.think * self._rng.lognormvariate(0, 0.5) + lag)
        for _ in range(step.times):
            await self._caller.call(service, step.target, period)

    async def tick(self, cause: str, timer: Timer) -> None:
        while True:
            await asyncio.sleep(timer.interval if timer.periodic else self._rng.expovariate(1 / timer.interval))
            await self._caller.call(cause, timer.target, "before")


async def application(seed: int, address: str, log_path: str) -> None:
    plan, rng = draw(seed), random.Random(f"{seed}/{address}")
    with open(log_path, "w", buffering=1) as log:
        caller = Caller(log, rng)
        await caller.connect()
        host = _Host(plan, caller, rng)
        for service in SERVICES:
            if split(service)[0] == address:
                await listen(*split(service), partial(host.serve, service))
        await asyncio.gather(*(host.tick(f"{address}:timer", timer) for timer in plan.timers[address]))

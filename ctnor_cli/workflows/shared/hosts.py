"""Which hosts are fitted, and what a reader should know about them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ctnor_cli.inference.dependencies.links import OutputFindings
from ctnor_cli.inference.dependencies.rounds import Task, analyse_host
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.model.grid import clock_tick
from ctnor_cli.report.text import duration_text
from ctnor_cli.runtime.forks import Forks
from ctnor_cli.runtime.threads import Item, Pool, Result, largest_first
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.host import REQUEST, Host
from ctnor_cli.trace.settings import ChannelSettings

COARSE = 0.005  # seconds: a tick that hides usual delays
CROWD, FEW_CALLS = 200, 30


def worth_fitting(hosts: Sequence[Host], settings: ChannelSettings) -> tuple[Sequence[Host], list[str]]:
    """All `hosts`, unless none was asked for and very many only make a few calls each. Then a note says so."""
    kept = [
        host
        for host in hosts
        if len(host.outputs.time) >= FEW_CALLS or any(channel.role == REQUEST for channel in host.inputs.channels)
    ]
    crowd = len({host.address for host in hosts}) - len({host.address for host in kept})
    if settings.host or crowd <= CROWD or not kept:
        return hosts, []
    return kept, [
        f"Not fitted: {crowd:,} hosts that serve nothing and make under {FEW_CALLS} calls; --host includes them."
    ]


def analyse_hosts(task: Task, hosts: Sequence[Host], pool: Pool) -> list[list[OutputFindings]]:
    return on_each(analyse_host, task, hosts, [len(host.outputs.time) for host in hosts], pool)


def on_each(
    work: Callable[[Task, Item], Result], task: Task, hosts: Sequence[Item], sizes: Sequence[int], pool: Pool
) -> list[Result]:
    """A host with more than a core's share of the calls, which `sizes` counts, spreads its outputs over several."""
    tasks, total = [task] * len(hosts), sum(sizes)
    if isinstance(pool, Forks) and total:
        share, progress = pool.cores / total, pool.progress and len(hosts) == 1
        tasks = [replace(task, pool=Forks(min(pool.cores, math.ceil(share * size) or 1), progress)) for size in sizes]
    return largest_first(pool, partial(_apply, work), list(zip(tasks, hosts, strict=True)), sizes, "hosts")


def _apply(work: Callable[[Task, Item], Result], arguments: tuple[Task, Item]) -> Result:
    return work(*arguments)


def remarks(hosts: Sequence[Host], settings: ModelSettings) -> list[str]:
    """Notes on a coarse clock, and on a --delay that applies to nothing."""
    notes = []
    busy = (host for host in hosts if len(host.outputs.time) >= FEW_CALLS)
    tick = max((clock_tick(host.inputs.time, host.outputs.time) for host in busy), default=0) / NANOSECONDS
    if tick >= COARSE:
        advice = " That is longer than --window, so only ties were tested." * (tick >= settings.window_seconds)
        notes.append(
            f"The clock ticks every {duration_text(tick)}, so shorter delays show as 0 or as one tick.{advice}"
        )
    named = {choice.rpartition("=")[0] for choice in settings.delay} - {""}
    if named and hosts:
        named -= {channel.service for host in hosts for channel in host.inputs.channels + host.outputs.channels}
        notes += [f"--delay names {service}, which no analysed host has." for service in sorted(named)]
    return notes

"""Testing every input of a host against every output."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ctnor_cli.errors import TooLarge
from ctnor_cli.inference.dependencies.links import OutputFindings
from ctnor_cli.inference.dependencies.shared_shapes import learn
from ctnor_cli.inference.dependencies.stage import ROUNDS, Stage
from ctnor_cli.inference.dependencies.testing import Task, analyse_outputs
from ctnor_cli.inference.dependencies.timeline import Timeline, grid_for
from ctnor_cli.model.arrays import Integers
from ctnor_cli.model.grid import Grid
from ctnor_cli.model.pairs import BUSY
from ctnor_cli.runtime.threads import largest_first
from ctnor_cli.trace.host import Host

# Outputs are fitted together up to so many events and pairs, and so many possible pairs. That bounds the memory.
BATCH, BATCH_SLOTS = 25_000, 2_000_000
MOST_SERVICES = 10_000


def analyse_host(task: Task, host: Host) -> list[OutputFindings]:
    """The findings of each round, in order. An output can appear in two."""
    return [item for _, found in rounds(task, host, grid_for(task.model, host)) for item in found]


def rounds(task: Task, host: Host, grid: Grid) -> Iterator[tuple[Stage, list[OutputFindings]]]:
    services = len({(channel.service, channel.endpoint) for channel in host.inputs.channels + host.outputs.channels})
    if services > MOST_SERVICES:
        raise TooLarge(
            f"{host.address} serves or calls {services:,} services, and the limit is {MOST_SERVICES:,}; leave the host "
            "out with --exclude, or in an event table give paths as `endpoint`"
        )
    timeline = Timeline.of(host, grid, task.model.autocorrelation)
    pending = np.flatnonzero(timeline.outputs.events.counts).tolist()
    for roles, tested in ROUNDS[task.model.inputs]:
        stage, found = Stage(timeline, task.model, roles, tested), []
        by_family: dict[str | None, list[int]] = {}
        for output in pending:
            by_family.setdefault(task.model.family(host.outputs.channels[output].service), []).append(output)
        for family, outputs in by_family.items():
            found += _analyse(task, replace(stage, output_family=family), np.array(outputs))
        found.sort(key=lambda item: item.output)
        yield stage, found
        pending = [item.output for item in found if item.unexplained]


def _analyse(task: Task, stage: Stage, outputs: Integers) -> list[OutputFindings]:
    if task.model.method != "ctnor":
        from ctnor_cli.inference.dependencies.baselines import Baseline  # It needs SciPy, which is slow to import.

        return list(map(Baseline(stage).analyse, outputs.tolist()))
    events = stage.timeline.outputs.events.counts[outputs]
    cost = (events + np.minimum(stage.channels, BUSY * events)) / BATCH + stage.channels / BATCH_SLOTS
    cuts = np.flatnonzero(np.diff((cost.cumsum() - cost).astype(int))) + 1
    analyse, sizes = (
        partial(analyse_outputs, task, learn(stage, outputs)),
        [part.sum() for part in np.split(events, cuts)],
    )
    found = largest_first(task.pool, analyse, np.split(outputs, cuts), sizes, "outputs")
    return [item for batch in found for item in batch]

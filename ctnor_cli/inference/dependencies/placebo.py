"""A check of the null on the user's own capture: inputs moved in time, far or by their period, cannot be causes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import bdtrc

from ctnor_cli.inference.dependencies.discoveries import Discoveries
from ctnor_cli.inference.dependencies.links import LINK, RHYTHM
from ctnor_cli.inference.dependencies.rounds import Task, rounds
from ctnor_cli.inference.dependencies.timeline import grid_for
from ctnor_cli.inference.fdr import Hypotheses, priority, q_values
from ctnor_cli.model.arrays import labels_of
from ctnor_cli.model.grid import clock_tick
from ctnor_cli.trace.host import Host

SHIFT = 0.381966  # of the observed time; irrational, so that no usual period divides it
LEVELS = (0.05, 0.01, 0.001)
TOLERATED = 1.5  # times the nominal rate
ALARM = 0.003  # for each level


def with_placebos(host: Host) -> Host:
    """`host` with a copy of every input after the real ones, moved round within the observed time.

    The real inputs stay, so that the copies meet the competition that an unrelated input meets.
    """
    inputs, (starts, stops) = host.inputs, host.spans.T
    before = np.append(0, np.cumsum(stops - starts))
    tick = clock_tick(inputs.time, host.outputs.time)
    span = np.maximum(np.searchsorted(starts, inputs.time, "right") - 1, 0)
    observed = (inputs.time - starts[span] + before[span] + int(before[-1] * SHIFT) // tick * tick) % before[-1]
    span = np.searchsorted(before, observed, "right") - 1
    time = starts[span] + observed - before[span]
    time -= (time - inputs.time) % tick
    order = np.lexsort((time, labels_of(inputs.offsets)))
    copies = (channel._replace(remote=f"{channel.remote} shifted") for channel in inputs.channels)
    offsets = np.append(inputs.offsets, inputs.offsets[1:] + len(time))
    both = inputs.taken(np.append(np.arange(len(time)), order), (*inputs.channels, *copies), offsets)
    shift = np.append(np.zeros(len(time), np.int64), (time - inputs.time)[order])
    return replace(host, inputs=replace(both, time=both.time + shift, end=both.end + shift))


def placebo_links(task: Task, host: Host) -> tuple[np.ndarray, Hypotheses]:
    """The links of the copies that had any pairs, and all the tests of copies."""
    doubled, real = with_placebos(host), len(host.inputs.channels)
    links, among = [np.empty(0, LINK)], Hypotheses()
    for stage, found in rounds(replace(task, details=False), doubled, grid_for(task.model, host)):
        links += [item.links[item.links["channel"] >= real] for item in found]
        copies = Hypotheses.weighing(priority(stage.events.counts)[real:][stage.tested[real:]])
        among += Hypotheses(copies.count * len(found), copies.weight * len(found))
    return np.concatenate(links), among


def verdict(parts: list[tuple[np.ndarray, Hypotheses]], found: Discoveries, fdr: float) -> dict[str, Any]:
    """Whether small p-values are as rare as they should be, and few of the real pairs are merely in step."""
    links = np.concatenate([np.empty(0, LINK), *(part for part, _ in parts)])
    among = sum((part for _, part in parts), Hypotheses())
    p_values, weights, tests = links["p_value"], priority(links["input_events"]), among.count
    below = {level: int(np.count_nonzero(p_values <= level)) for level in LEVELS}
    listed = (p_values <= np.minimum(found.cutoff * weights, fdr)) | (q_values(p_values, weights, among) <= fdr)
    uniform = all(not count or bdtrc(count - 1, tests, TOLERATED * level) > ALARM for level, count in below.items())
    # The shifting control has moved each of these inputs by its period, and that placebo did as well.
    in_step = sum(rival == RHYTHM for host in found.hosts for rival in host.rivals.values())
    timers_abound = in_step > fdr * (in_step + sum(int(host.dependent.sum()) for host in found.hosts))
    return {
        "tests": tests,
        "p_values": np.sort(p_values[p_values < 1]).tolist(),
        "false_discoveries": int(listed.sum()),
        "share_below": {str(level): count / max(tests, 1) for level, count in below.items()},
        "holds": uniform and not timers_abound,
        "in_step": in_step,
    }

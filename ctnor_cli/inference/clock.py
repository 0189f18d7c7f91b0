"""Putting the times of a coarse clock back on whole ticks.

A clock of 1/60 s, or one that drifts, has no tick that divides its times exactly. Its chance ties would then
look like calls that follow within microseconds.
"""

from dataclasses import replace

import numpy as np

from ctnor_cli.model.arrays import Times
from ctnor_cli.model.grid import SHORTEST_BIN, clock_tick
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.spans import union

EXAMINED = 5000  # events from the start
FEWEST_GAPS, FEWEST_MULTIPLES = 10, 3
OFF_TICK, MISFITS = 0.2, 0.05  # how far a gap may be from whole ticks, and the share of gaps that may be further


def on_whole_ticks(*hosts: Host) -> list[Host]:
    """The hosts, which are periods of one, on their common tick. Each span gains the tick that its last events fill."""
    tick, rough = max(clock_tick(host.inputs.time, host.outputs.time) for host in hosts), list(map(_rough_tick, hosts))
    inexact = max(rough) > 1.5 * tick
    tick = max(rough) if inexact else tick
    if tick < SHORTEST_BIN:
        return list(hosts)
    return [_retimed(host, tick, inexact and own > 0.9 * tick) for host, own in zip(hosts, rough, strict=True)]


def _rough_tick(host: Host) -> int:
    """The step of which the gaps between events are nearly whole multiples, if events also tie; else 0."""
    time = np.concatenate([host.inputs.time, host.outputs.time])
    gaps = np.diff(np.sort(np.partition(time, EXAMINED)[:EXAMINED] if len(time) > EXAMINED else time))
    if np.count_nonzero(gaps == 0) < 2 or not gaps.any():
        return 0
    gaps = gaps[gaps > 0].astype(float)
    for parts in (1, 2, 3):  # Among few events, the shortest gap may be of several ticks.
        tick = gaps[gaps < 1.25 * gaps.min()].mean() / parts
        for reach in 2.0 ** np.arange(2, 9):
            near = gaps[gaps < (reach + 0.5) * tick]
            multiples = np.round(near / tick)
            tick = near.sum() / multiples.sum()
        regular = np.mean(np.abs(near / tick - multiples) > OFF_TICK) <= MISFITS
        if regular and len(near) >= FEWEST_GAPS and len(set(multiples)) >= FEWEST_MULTIPLES and tick > SHORTEST_BIN:
            return round(tick)
    return 0


def _retimed(host: Host, tick: int, by_gaps: bool) -> Host:
    """An inexact clock has each gap rounded, so that drift does not add up. A finer one is rounded down."""
    parts = host.inputs.time, host.inputs.end, host.outputs.time, host.outputs.end
    old = np.unique(np.concatenate([*parts, host.spans.ravel()]))
    new = (
        old[0] + np.append(0, np.round(np.diff(old) / tick).astype(np.int64).cumsum()) * tick
        if by_gaps
        else old // tick * tick
    )

    def moved(time: Times) -> Times:
        return new[np.searchsorted(old, time)]

    inputs, outputs = (
        replace(each, time=moved(each.time), end=moved(each.end)) for each in (host.inputs, host.outputs)
    )
    return replace(host, inputs=inputs, outputs=outputs, spans=union([moved(host.spans) + np.array([0, tick])]))

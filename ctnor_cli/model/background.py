"""What explains an output without any input: the leak, and the output's own past."""

import numpy as np

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Times
from ctnor_cli.model.design import BURST, DRIFT, LEAK, LEAST_EXPOSURE, RHYTHM, WAVE, Design
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.pairs import Inputs, Output
from ctnor_cli.model.rhythm import rhythm_edges
from ctnor_cli.runtime.jit import compiled

BURST_EDGES = np.array([0, 0.25e6, 1e6, 4e6, 16e6, 64e6], np.int64)
DRIFT_EDGES = np.array([64e6, 256e6, 1e9, 4e9], np.int64)
AUTOCORRELATION = (BURST, DRIFT, RHYTHM, WAVE)


def background(output: Output, replies: Times, inputs: Inputs, kinds: tuple[int, ...]) -> Design:
    """The leak, and those `kinds` of autocorrelation that the output can have.

    A burst follows one of the output's own events or its `replies` at once. Drift is its own recent rate. A rhythm
    follows them by one period.
    """
    events, tick = len(output), inputs.grid.tick
    flat = np.full(events, 1 / inputs.seconds, np.float32)
    leak = Design(events, np.array([0, events]), np.arange(events, dtype=np.int32), flat, np.array([LEAK]))
    if events < 2 or not kinds:
        return leak
    sources = [output.time, replies] if len(replies) else [output.time]
    bands = []
    if BURST in kinds:
        bands += [(BURST, source, BURST_EDGES) for source in sources]
    if DRIFT in kinds:
        # Without bursts, the shorter lags would take their place.
        bands += [(DRIFT, output.time, DRIFT_EDGES if BURST in kinds else DRIFT_EDGES[-2:])]
    if RHYTHM in kinds:
        bands += [(RHYTHM, *band) for band in rhythm_edges(output.time, sources)]
    return leak.beside(
        *(_lagged(output.time, source, -(-edges // tick) * tick, inputs.spans, kind) for kind, source, edges in bands)
    )


def _lagged(time: Times, source: Times, edges: Times, spans: Times, kind: int) -> Design:
    """A column for each bin of lags, which counts the `source` events that lie that far before each event."""
    seconds = exposure(np.array([0, len(source)]), source, source, edges, spans)[0, 0]
    starts, size = np.zeros(len(edges), np.int64), len(time) * len(seconds)
    row, value = np.empty(size, np.int32), np.empty(size, np.float32)
    _count_lagged(time, source, source is time, edges, seconds, starts, row, value)
    return Design(len(time), starts, row[: starts[-1]], value[: starts[-1]], np.full(len(seconds), kind))


@compiled
def _count_lagged(
    time: Times,
    source: Times,
    same: bool,
    edges: Times,
    seconds: Floats,
    starts: Integers,
    row: Indices,
    value: Compact,
) -> None:
    size = 0
    for k in range(len(seconds)):
        low, high = 0, 0
        for event in range(len(time) if seconds[k] > LEAST_EXPOSURE else 0):
            while high < (event if same else len(source)) and source[high] <= time[event] - edges[k]:
                high += 1
            while low < high and source[low] <= time[event] - edges[k + 1]:
                low += 1
            if high > low:
                row[size], value[size] = event, (high - low) / seconds[k]
                size += 1
        starts[k + 1] = size

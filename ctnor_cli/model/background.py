"""What explains an output event without any input: the leak, the output's recent rate, and the run that it is in."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.model.arrays import Compact, Floats, Indices, Integers, Mask, Times, ratio, sum_by
from ctnor_cli.model.events import Events
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.grid import SHORTEST_BIN, Grid
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.spans import duration

RUN_EDGES = np.array([0, 0.25e6, 1e6, 4e6, 16e6, 64e6], np.int64)  # of the pause before a run's next call
DRIFT_EDGES = RUN_EDGES[-1] * 8 ** np.arange(5)  # of the lags over which the recent rate is taken

# Each output's first columns: the leak, the drift, runs by the latest start, and runs by a connection's latest end.
FIRST_RUN = len(DRIFT_EDGES)
COLUMNS = FIRST_RUN + 2 * len(RUN_EDGES)


@dataclass(frozen=True)
class Background:
    """For each event, its value in the first `FIRST_RUN` columns, and in one column for each kind of run."""

    steady: Compact  # [column, event]
    run_column: Indices  # [kind, event]
    run_value: Compact
    parent: Indices  # the event that it would follow
    tick: int  # A pause counts for this much more, so that ties have a finite rate.

    @classmethod
    def of(
        cls, events: Events, connection: Integers, opens: Mask, grid: Grid, spans: Times, own_past: bool
    ) -> "Background":
        count, seconds = len(events.time), duration(spans)
        steady = np.zeros((FIRST_RUN, count), np.float32)
        steady[0] = 1 / seconds
        column, parent = np.zeros((2, 2, count), np.int32)
        found = cls(steady, column, np.zeros((2, count), np.float32), parent, max(grid.tick, SHORTEST_BIN))
        if own_past and count:
            lags, pauses = (-(-edges // grid.tick) * grid.tick for edges in (DRIFT_EDGES, RUN_EDGES))
            per_event = ratio(np.ones(1), exposure(events.offsets, events.time, lags, spans))
            _count_lagged(events.offsets, events.time, lags, per_event, steady)
            found._add_bursts(events, pauses, seconds)
            found._add_connections(
                events, connection, opens, np.append(pauses, max(grid.edges[-1], pauses[-1])), seconds
            )
        return found

    def entries(self, rows: Integers) -> tuple[Indices, Compact]:
        """Columns and values, each indexed [entry, place in `rows`]. Some values are zero."""
        steady_column = np.arange(FIRST_RUN, dtype=np.int32).repeat(len(rows)).reshape(FIRST_RUN, len(rows))
        return (
            np.concatenate([steady_column, self.run_column.take(rows, axis=1)]),
            np.concatenate([self.steady.take(rows, axis=1), self.run_value.take(rows, axis=1)]),
        )

    def _add_bursts(self, events: Events, edges: Times, seconds: float) -> None:
        """A call may follow the start of the one before it, on whatever connection, as when a request fans out."""
        continues = np.append(np.diff(events.channel) == 0, False)
        pause = np.where(continues, np.append(np.diff(events.time), 0), edges[-1])
        call = np.arange(len(pause))
        self._add_hazard(
            0, events, call, pause, np.where(continues, call + 1, -1), edges, np.ones(len(events.counts)), seconds
        )

    def _add_connections(self, events: Events, connection: Integers, opens: Mask, edges: Times, seconds: float) -> None:
        """A call may follow the end of the one before it on its connection.

        A connection that lasts less than the window may pause for longer. Where most are like that, each cause opens
        its own, and so the odds are against a new cause for any later call on one.
        """
        line = events.channel << 32 | connection
        moment = np.column_stack([events.time, events.end]).ravel()
        order = np.lexsort((moment, np.repeat(line, 2)))
        moment, call, is_end = moment[order], order >> 1, order & 1 == 1
        begins = np.append(True, np.diff(line[call]) != 0) | (opens[call] & ~is_end & (connection[call] > 0))
        first, stops = np.flatnonzero(begins), np.append(begins[1:], True)
        brief = opens[call[first]] & (moment[stops] - moment[first] < edges[-1])
        ends = np.flatnonzero(is_end)
        brief, following = brief[np.cumsum(begins)[ends] - 1], np.minimum(ends + 1, len(moment) - 1)
        pause = np.where(stops[ends], edges[-2], moment[following] - moment[ends])
        follows = ~stops[ends] & ~is_end[following] & (brief | (pause < edges[-2]))
        pause = np.where(brief, pause, np.minimum(pause, edges[-2]))
        odds = (events.counts + 1) / (sum_by(events.channel[call[ends]], ~brief, len(events.counts)) + 1)
        self._add_hazard(1, events, call[ends], pause, np.where(follows, call[following], -1), edges, odds, seconds)

    def _add_hazard(
        self,
        kind: int,
        events: Events,
        call: Integers,
        pause: Times,
        child: Integers,
        edges: Times,
        odds: Floats,
        seconds: float,
    ) -> None:
        """A column for each bin of the `pause` after a `call`, which ends with a `child` or else with -1.

        Where pauses up to some length fill half of the time, they are no sign of a run, and the leak does as well.
        """
        channel, bins = events.channel[call], len(edges) - 1
        k = np.searchsorted(edges, pause, "right") - 1
        slot, size = channel * (bins + 1) + k, len(odds) * (bins + 1)
        ended, part = (sum_by(slot, each, size).reshape(-1, bins + 1) for each in (np.ones(len(k)), pause - edges[k]))
        longer = ended[:, :0:-1].cumsum(axis=1)[:, ::-1]
        at_risk = (longer * np.diff(edges) + part[:, :bins] + ended[:, :bins] * self.tick) / NANOSECONDS / odds[:, None]
        value = ratio(at_risk.cumsum(axis=1) < seconds / 2, at_risk)
        chosen = np.flatnonzero((child >= 0) & (k < bins))
        rows = child[chosen]
        self.run_column[kind, rows] = FIRST_RUN + kind * len(RUN_EDGES) + k[chosen]
        self.run_value[kind, rows], self.parent[kind, rows] = value[channel[chosen], k[chosen]], call[chosen]


@compiled
def _count_lagged(offsets: Integers, time: Times, edges: Times, per_event: Floats, steady: Compact) -> None:
    """For each event, count the earlier ones of its channel in each bin of lags."""
    for channel in range(len(offsets) - 1):
        for k in range(len(edges) - 1):
            low = high = offsets[channel]
            for event in range(offsets[channel], offsets[channel + 1]):
                while time[high] <= time[event] - edges[k]:
                    high += 1
                while time[low] <= time[event] - edges[k + 1]:
                    low += 1
                steady[1 + k, event] = (high - low) * per_event[channel, k]

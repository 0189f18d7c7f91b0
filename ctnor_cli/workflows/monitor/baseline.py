"""The running baseline, and the rules that make a lasting change one alarm.

Most pairs are compared with all the periods held. A pair that was reported is compared only with the periods from
its change on, so what it did before can never raise the alarm again, and no other pair loses its history.
Calls that fail or slow have symptoms everywhere, some too faint for one capture, so they restart all the baseline.
"""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.report.report import Row
from ctnor_cli.report.results.changes import CALL_CHANGES
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.monitor.pairs import Pair, called_port, pair_of, with_heirs
from ctnor_cli.workflows.monitor.state import Incident, Reported

MOST_EVENTS = 2_000_000
# A call that is dropped in the middle of a capture has decreased in that one, and is dropped in the next.
_DIRECTIONS = {"added": "increased", "dropped": "decreased"}


def _direction(row: Row) -> str:
    return _DIRECTIONS.get(row["change"]) or row["change"]


@dataclass
class Baseline:
    periods: dict[int, Trace]  # by number, oldest first
    reported: dict[Pair, Reported]
    incidents: list[Incident]  # those that began in the newest period

    @property
    def newest(self) -> Trace | None:
        return self.periods[max(self.periods)] if self.periods else None

    @property
    def until(self) -> int | None:
        return max((int(period.spans[-1, 1]) for period in self.periods.values()), default=None)

    def follow(self, rows: list[Row]) -> None:
        """Keep track of the reported pairs under the names that they have in `rows`."""
        self.reported = with_heirs(self.reported, map(pair_of, rows))

    def echoes(self, row: Row, worsened: set[Incident]) -> bool:
        """The period in which a change began holds both behaviours, so the next differs from it the same way."""
        incident = row.get("suspect"), row.get("suspect_change")
        if incident in worsened:
            return False
        reported = self.reported.get(pair_of(row))
        again = reported is not None and reported.direction == _direction(row)
        return again or (incident in self.incidents and not self._fails_anew(row))

    def _fails_anew(self, row: Row) -> bool:
        """Whether a further port of the suspect fails, which was sound throughout the period of the first failure."""
        port = called_port(pair_of(row))
        if row["change"] != "failing" or row["failed_share_before"] or port[0] != row["suspect"]:
            return False
        return port not in {called_port(pair) for pair, its in self.reported.items() if its.direction == "failing"}

    def add(self, trace: Trace, rows: list[Row], most_periods: int) -> None:
        """Make `trace`, whose comparison gave `rows`, the newest period, and let the oldest go."""
        newest, changed = max(self.periods, default=0) + 1, [row for row in rows if row["changed"]]
        silent = {pair_of(row) for row in rows if not row["input_events_after"]}
        for pair, reported in self.reported.items():
            if reported.direction and pair not in silent:
                self.reported[pair] = Reported(newest, None)
        self.reported |= {pair_of(row): Reported(newest, _direction(row)) for row in changed}
        begun = {
            Incident(row["suspect"], row["suspect_change"])
            for row in changed
            if row.get("suspect_change") in CALL_CHANGES
        }
        felt = begun or self.incidents or any(row["change"] in CALL_CHANGES for row in changed)
        if felt or any(period.rules != trace.rules for period in self.periods.values()):
            self.periods.clear()
        self.incidents, self.periods[newest] = sorted(begun), _latest(trace)
        while len(self.periods) > 1 and (
            len(self.periods) > most_periods or sum(map(len, self.periods.values())) > MOST_EVENTS
        ):
            del self.periods[min(self.periods)]
        first = min(self.periods)
        self.reported = {
            pair: reported
            for pair, reported in self.reported.items()
            if reported.since > first or (reported.since == first and reported.direction)
        }


def _latest(trace: Trace) -> Trace:
    """As much of the end of `trace` as a baseline may hold."""
    if len(trace) <= MOST_EVENTS:
        return trace
    start = np.partition(trace.time, -MOST_EVENTS)[-MOST_EVENTS]
    return trace.between(start, trace.spans[-1, 1] + 1)

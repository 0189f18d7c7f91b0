"""The rows of a report of changes, arranged as a map."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import product

from ctnor_cli.report.report import ANY, Row, about_own_replies
from ctnor_cli.report.results.changes import FEWER, MORE, about_calls
from ctnor_cli.trace.host import REPLY, REQUEST
from ctnor_cli.workflows.changepoint.symptoms import callee, gained, replier, way


class Map:
    """Each host's rows: about its `served` requests, about its `calls`, and about its `pairs` of input and output."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.served: dict[str, list[Row]] = defaultdict(list)
        self.calls: dict[str, list[Row]] = defaultdict(list)
        self.pairs: dict[str, list[Row]] = defaultdict(list)
        self.called: dict[str, list[Row]] = defaultdict(list)  # `calls` again, by callee
        self.sent: dict[tuple[str, str], list[Row]] = defaultdict(list)  # `pairs` again, by callee and service
        self._of_input: dict[tuple[str, str, str, str | None], list[Row]] = defaultdict(list)
        self._reacting: dict[tuple[tuple[str, str], bool], set[str]] = defaultdict(set)  # by replier and direction
        for row in rows:
            if about_own_replies(row):
                self.served[row["host"]].append(row)
            elif about_calls(row):
                self.calls[row["host"]].append(row)
                self.called[row["output_remote"]].append(row)
            else:
                self.pairs[row["host"]].append(row)
                self.sent[callee(row)].append(row)
                if row["input_role"] == REPLY and row["change"] in MORE + FEWER:
                    self._reacting[replier(row), row["change"] in FEWER].add(row["host"])
                if row["input_role"] == REQUEST:
                    for remote, endpoint in product({row["input_remote"], ANY}, {row["input_endpoint"], None}):
                        self._of_input[row["host"], row["input_service"], remote, endpoint].append(row)

    def replies(self, call: Row) -> list[Row]:
        """The callee's side of a row about calls. Logs may name a service differently at its two ends."""
        served = self.served[call["output_remote"]]
        port = [row for row in served if row["input_service"] == call["output_service"]] or served
        return [row for row in port if row["input_endpoint"] == call["output_endpoint"]] or port

    def is_common(self, row: Row) -> bool:
        """Whether it is a change in the calls that follow a service's replies, and another host has one like it."""
        if row["input_role"] != REPLY or row["change"] not in MORE + FEWER or row["input_remote"] == ANY:
            return False
        return len(self._reacting[replier(row), row["change"] in FEWER]) > 1

    def made_for(self, row: Row) -> list[Row]:
        """The pairs of the requests that a row is about."""
        if row["input_role"] not in (REQUEST, ANY):
            return []
        return self._of_input[row["host"], row["input_service"], row["input_remote"], row["input_endpoint"]]

    def weights(self, row: Row) -> dict[tuple[str, str], float]:
        """How many calls to each service those requests make, in the period in which they make more."""
        weights: dict[tuple[str, str], float] = defaultdict(float)
        for pair in self.made_for(row):
            share = min(pair["input_events_after"] / max(row["input_events_after"], 1), 1)
            weights[callee(pair)] += share * max(pair["weight_before"] or 0, pair["weight_after"] or 0)
        return weights

    def calls_for(self, row: Row) -> list[Row]:
        """The rows about the calls that a row's requests make; where those are unknown, about all its host's calls."""
        weights = self.weights(row)
        return [call for call in self.calls[row["host"]] if not weights or weights.get(callee(call))]

    def added_wait(self, row: Row, calls: Iterable[Row]) -> float:
        """The seconds that the change in these calls adds to each of a row's requests, if it waits for each in turn."""
        weights, counts = self.weights(row), Counter[tuple[str, str]]()
        for call in self.calls[row["host"]]:
            counts[callee(call)] += call["input_events_after"] * bool(call["output_endpoint"])
        return sum(
            weights.get(callee(call), 0) * gained(call) / max(counts[callee(call)], call["input_events_after"])
            for call in calls
            if way(call) == way(row)
        )

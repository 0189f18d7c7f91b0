"""One host in the table of dependencies: its inputs with the calls that they cause, then its other calls."""

from collections.abc import Iterator, Mapping
from typing import Any

from ctnor_cli.report.graph.join import input_events
from ctnor_cli.report.graph.service_map import SERVICE, Edge, Link, Place, source_of
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row, input_of
from ctnor_cli.report.results.dependencies import DependencyReport, OutputCalls
from ctnor_cli.report.terminal.layout import Line, grouped, paragraph
from ctnor_cli.report.terminal.rows import output_line
from ctnor_cli.report.text import counted, duration_text, listed, probability_text, ratio_text, share_text
from ctnor_cli.report.wording import input_text, output_key, output_text
from ctnor_cli.trace.host import EVERY_REMOTE, PUSH, REPLY, REQUEST

HEADINGS = ("per input", "per conn", "calls", "starts after", "takes", "failed", "q-value", "dependent")
MOST_CLIENTS, MOST_INPUTS, MOST_OUTPUTS, MOST_REPLIES, MOST_SESSIONS = 3, 40, 15, 8, 4
_NOUNS = {REQUEST: ("request", "requests"), REPLY: ("reply", "replies"), PUSH: ("message", "messages")}


def is_notable(output: OutputCalls) -> bool:
    """Whether a reader wants to see these calls even if no input causes them."""
    return bool(output["output_period_s"]) or (output["failed_share"] or 0) > 0.5


class HostLines:
    def __init__(self, report: DependencyReport) -> None:
        self.report, self.labels, self.events = report, Labels.of(report), input_events(report)
        self.outputs = grouped(report.outputs, lambda output: output["host"])
        self.undecided = {source_of(row) for row in report.undecided}
        self.unfolded = not all(row["dependent"] for row in report.rows)  # Whoever asks for --all wants each row.
        self.shown: list[Row] = []  # the dependencies that have a line so far
        self.added_up = False

    def of(self, host: str, rows: list[Row]) -> list[Line]:
        first = len(self.shown)
        lines = [Line(host, self.labels.names.get(host), HEADINGS)]
        if self.unfolded:
            lines += [line for group in grouped(rows, input_of).values() for line in self._input(group)]
        else:
            lines += self._folded(rows)
        return [*lines, *self._idle_endpoints(host, rows), *self._uncaused(host, rows), *self._sessions(first)]

    def _folded(self, rows: list[Row]) -> Iterator[Line]:
        sources = grouped(rows, source_of).values()
        replies = [group for group in sources if group[0]["input_role"] == REPLY]
        others = [group for group in sources if group[0]["input_role"] != REPLY]
        for groups, most, noun in ((others, MOST_INPUTS, "input"), (replies, MOST_REPLIES, "replying service")):
            for group in groups[:most]:
                clients = list(grouped(group, lambda row: row["input_remote"]).values())
                for part in [self._added_up(group)] if len(clients) > MOST_CLIENTS else clients:
                    yield from self._input(part)
            if rest := len(groups[most:]):
                yield Line(f"  ... and {counted(rest, f'more {noun}')}")

    def _added_up(self, rows: list[Row]) -> list[Row]:
        """One row for each output, over all clients."""
        self.added_up, source, totals = True, source_of(rows[0]), []
        connections = self.report.served_connections.get(source.address, {}).get(source.service)
        pooled = {"input_remote": EVERY_REMOTE, "input_events": self.events[source], "input_connections": connections}
        for group in grouped(rows, output_key).values():
            edge = Edge("", "", self.events[source], [Link(0, row) for row in group])
            sums = {"caused": edge.caused, "weight": edge.weight, "delay_median_s": edge.delay, "q_value": edge.q_value}
            totals.append(
                group[0] | pooled | sums | {"weight_per_connection": connections and edge.caused / connections}
            )
        return totals

    def _input(self, rows: list[Row]) -> Iterator[Line]:
        first = rows[0]
        text, count = input_text(first, self.labels), counted(first["input_events"], *_NOUNS[first["input_role"]])
        has_endpoints = first["input_service"] in self.report.served_endpoints.get(first["host"], {})
        if has_endpoints and first["input_role"] == REQUEST and not first.get("input_endpoint"):
            text += ", endpoint unknown"
        elif first.get("input_endpoint") and len(self.report.served.get(first["host"], ())) == 1:
            text = first["input_endpoint"]  # The port goes without saying.
        if connections := first.get("input_connections"):
            count += f" on {counted(connections, 'connection')}, {first['input_events'] / connections:.1f} on each"
        yield Line(f"  {text}: {count}")
        kept, rest = (rows, []) if self.unfolded else _first(sorted(rows, key=lambda row: -row["caused"]))
        self.shown += [row for row in kept if row["dependent"]]
        yield from (output_line(row, self.labels, self._cells(row)) for row in kept)
        yield from rest

    def _cells(self, row: Row) -> tuple[str, ...]:
        per_connection = ratio_text(row["weight_per_connection"]) if row.get("input_connections") else ""
        verdict = ("yes" if row["dependent"] else "no") * self.unfolded
        caused = (
            ratio_text(row["weight"]),
            per_connection,
            f"{row['caused']:,.0f}",
            duration_text(row["delay_median_s"]),
        )
        return *caused, *_outcome_cells(row), probability_text(row["q_value"]), verdict

    def _idle_endpoints(self, host: str, rows: list[Row]) -> Iterator[Line]:
        busy = {source_of(row) for row in rows}
        idle = [
            (-count, endpoint)
            for service, endpoints in self.report.served_endpoints.get(host, {}).items()
            for endpoint, count in endpoints.items()
            if endpoint and (place := Place(SERVICE, host, service, endpoint=endpoint)) not in busy
            if place not in self.undecided
        ]
        if idle:
            yield from map(Line, paragraph(f"no calls found for {listed([name for _, name in sorted(idle)])}", "  "))

    def _uncaused(self, host: str, rows: list[Row]) -> Iterator[Line]:
        """The host's timers, and calls that mostly fail and would otherwise have no line."""
        causes = grouped((row for row in rows if row["dependent"]), output_key)
        notable = [dict(output) for output in self.outputs.get(host, []) if is_notable(output)]
        timers = [output for output in notable if output["output_period_s"]]
        failing = [output for output in notable if not output["output_period_s"] and output_key(output) not in causes]
        for title, outputs in (("own timers", timers), ("no cause found", failing)):
            kept, rest = _first(outputs)
            yield from [Line(f"  {title}")] * bool(kept)
            for output in kept:
                calls = output["output_events"] - sum(row["caused"] for row in causes.get(output_key(output), []))
                rhythm = f"every {duration_text(period)}" if (period := output["output_period_s"]) else ""
                cells = "", "", f"{max(calls, 0):,.0f}", rhythm, *_outcome_cells(output), "", ""
                yield output_line(output, self.labels, cells)
            yield from rest

    def _sessions(self, first: int) -> Iterator[Line]:
        outputs = {output_key(row): row for row in self.shown[first:] if row.get("output_connections")}
        for row in sorted(outputs.values(), key=lambda row: -row["output_events"])[:MOST_SESSIONS]:
            count, each = row["output_connections"], row["output_events"] / row["output_connections"]
            yield Line(f"  {counted(count, 'connection')} to {output_text(row, self.labels)}, {each:.1f} calls on each")


def _first(rows: list[Row]) -> tuple[list[Row], list[Line]]:
    """The outputs to show, and a line that counts the rest."""
    if len(rows) <= MOST_OUTPUTS + 1:
        return rows, []
    return rows[:MOST_OUTPUTS], [Line(f"    ... and {counted(len(rows) - MOST_OUTPUTS, 'more output')}")]


def _outcome_cells(row: Mapping[str, Any]) -> tuple[str, str]:
    taken, failed = row.get("duration_median_s"), row.get("failed_share")
    return duration_text(taken) if taken else "", share_text(failed) if failed else ""

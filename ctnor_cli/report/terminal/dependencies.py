"""The table of dependencies: host, then input, then the outputs that the input causes."""

from ctnor_cli.report.graph.join import REPLY, Place, input_events, source_of
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import KEY_COLUMNS, Row, rival_name
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.summary import dependency_summary, median_delay
from ctnor_cli.report.terminal.layout import Line, aligned, grouped, paragraph
from ctnor_cli.report.terminal.rows import by_host, input_of, output_line
from ctnor_cli.report.text import counted, duration_text, probability_text, ratio_text
from ctnor_cli.report.wording import input_text, output_key, output_text, rival_text, with_name

HEADINGS = ("per input", "calls", "delay", "q-value")
MOST_CLIENTS, MOST_OUTPUTS, MOST_REPLIES, MOST_UNDECIDED, MOST_CLIENT_HOSTS = 3, 15, 8, 5, 2
ALL_ROWS = "--format csv lists every row"


def dependency_blocks(report: DependencyReport) -> list[list[str]]:
    labels, events = Labels.of(report), input_events(report)
    unfolded = not all(row["dependent"] for row in report.rows)  # Whoever asks for --all wants each row.
    hosts = by_host(report.rows)
    servers = [(host, rows) for host, rows in hosts if any(row["input_role"] != REPLY for row in rows)]
    clients = [(host, rows) for host, rows in hosts if all(row["input_role"] == REPLY for row in rows)]
    # Beside servers, a crowd of client machines would bury what most readers came for.
    hidden = clients if servers and not unfolded and len(clients) > MOST_CLIENT_HOSTS else []
    blocks = []
    for host, rows in servers + ([] if hidden else clients):
        lines = [Line(host, labels.names.get(host), (*HEADINGS, "dependent") if unfolded else HEADINGS)]
        blocks.append(lines + (_every_row(rows, labels) if unfolded else _folded(rows, labels, events)))
    if hidden:
        count = counted(sum(len(rows) for _, rows in hidden), "dependency", "dependencies")
        blocks.append(
            [Line(f"... and {len(hidden):,} hosts whose calls only follow replies ({count}); --host shows one")]
        )
    summary = paragraph(dependency_summary(report)) if report.rows or not report.notes else []
    undecided = [row for row in report.undecided if not (hidden and row["input_role"] == REPLY)]
    return [*aligned(blocks), _undecided(undecided, labels), summary]


def _heading(row: Row, labels: Labels) -> Line:
    count = counted(row["input_events"], *(("reply", "replies") if row["input_role"] == REPLY else ("request",)))
    return Line(f"  {input_text(row, labels)}: {count}")


def _cells(row: Row) -> tuple[str, ...]:
    calls = f"{row['caused']:,.0f}"
    return ratio_text(row["weight"]), calls, duration_text(row["delay_median_s"]), probability_text(row["q_value"])


def _every_row(rows: list[Row], labels: Labels) -> list[Line]:
    lines = []
    for group in grouped(rows, input_of).values():
        lines.append(_heading(group[0], labels))
        lines += [output_line(row, labels, (*_cells(row), "yes" if row["dependent"] else "no")) for row in group]
    return lines


def _folded(rows: list[Row], labels: Labels, events: dict[Place, int]) -> list[Line]:
    sources = grouped(rows, source_of)
    replies = [source for source in sources if source.kind == REPLY]
    lines = []
    for source in [source for source in sources if source.kind != REPLY] + replies[:MOST_REPLIES]:
        clients = grouped(sources[source], lambda row: row["input_remote"])
        if len(clients) > MOST_CLIENTS:
            service = with_name(source.service, labels.served(source.address, source.service))
            lines.append(Line(f"  {service}: {counted(events[source], 'request')}"))
            lines.append(Line(f"    {len(clients):,} clients are added up here; --by service tests them as one"))
            lines += _outputs(_added_up(sources[source], events[source]), labels)
        else:
            for group in clients.values():
                lines += [_heading(group[0], labels), *_outputs(group, labels)]
    if more := replies[MOST_REPLIES:]:
        lines.append(Line(f"  ... and the replies from {counted(len(more), 'more service')}; {ALL_ROWS}"))
    return lines


def _added_up(rows: list[Row], requests: int) -> list[Row]:
    """One row for each output, over all clients, with the most calls first."""
    totals = []
    for group in grouped(rows, output_key).values():
        caused = sum(row["caused"] for row in group)
        weight = caused / max(requests, 1)
        surest = min(group, key=lambda row: row["q_value"])
        totals.append(surest | {"caused": caused, "weight": weight, "delay_median_s": median_delay(group)})
    return sorted(totals, key=lambda row: -row["caused"])


def _outputs(rows: list[Row], labels: Labels) -> list[Line]:
    shown = len(rows) if len(rows) <= MOST_OUTPUTS + 1 else MOST_OUTPUTS
    lines = [output_line(row, labels, _cells(row)) for row in rows[:shown]]
    if rest := rows[shown:]:
        lines.append(Line(f"    ... and {counted(len(rest), 'more output')}; {ALL_ROWS}"))
    return lines


def _undecided(rows: list[Row], labels: Labels) -> list[str]:
    if not rows:
        return []
    lines = ["Undecided: timing cannot tell a cause from its rival"]
    # Two inputs that name each other are one question.
    questions = grouped(
        sorted(rows, key=lambda row: -row["caused"]),
        lambda row: (
            row["host"],
            output_key(row),
            frozenset([rival_name(*(row[key] for key in KEY_COLUMNS[1:4])), row["rival"]]),
        ),
    )
    strongest = [group[0] for group in questions.values()]
    for row in strongest[:MOST_UNDECIDED]:
        output = output_text(row, labels)
        lines += paragraph(f"{with_name(row['host'], labels.names.get(row['host']))} -> {output}", "  ")
        lines += paragraph(f"either {input_text(row, labels)}", "    ") + paragraph(f"or {rival_text(row)}", "    ")
    if rest := strongest[MOST_UNDECIDED:]:
        lines.append(f"  ... and {len(rest):,} more; --format json lists them all")
    return lines

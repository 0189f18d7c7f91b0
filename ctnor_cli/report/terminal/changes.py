"""The table of changes: the suspects in sentences, and then each one's rows by host, input and output."""

from collections.abc import Hashable

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row, about_own_replies
from ctnor_cli.report.results.changes import DELAY_CHANGES, FAILURE_CHANGES, PERIODS, ChangeReport, about_calls
from ctnor_cli.report.summary import change_summary
from ctnor_cli.report.terminal.layout import Line, aligned, grouped, paragraph
from ctnor_cli.report.terminal.rows import by_host, output_line
from ctnor_cli.report.text import counted, duration_text, probability_text, ratio_text, share_text
from ctnor_cli.report.wording import change_text, input_text, interval_text, rival_text
from ctnor_cli.trace.host import EVERY_REMOTE, REQUEST

HEADINGS = ("change", "before", "", "after", "q-value")
MOST_ROWS, MOST_SENTENCES = 40, 5


def change_blocks(report: ChangeReport) -> list[list[str]]:
    labels, every = Labels.of(report), not all(row["changed"] for row in report.rows)
    under = grouped(report.rows, lambda row: (row.get("suspect"), row.get("suspect_change")))
    opening, blocks = [], []
    for number, suspect in enumerate(report.suspects, 1):
        if number <= MOST_SENTENCES:
            first, *rest = paragraph(suspect["summary"], " " * 3)
            opening += [f"{number}. {first.lstrip()}", *rest]
        title = Line(f"Suspect {number}: {suspect['host']} ({change_text(suspect['change'])})")
        rows = under.pop((suspect["host"], suspect["change"]), [])
        hosts = _hosts(rows, labels, every, suspect["host"])
        blocks.append([title, *(line for lines in hosts for line in lines)])
    if (unnamed := len(report.suspects) - MOST_SENTENCES) > 0:
        opening.append(f"... and {counted(unnamed, 'lesser suspect')}, below.")
    blocks += _hosts([row for rows in under.values() for row in rows], labels, every)
    # Cron mails whatever is printed, so a monitor with no change says nothing.
    quiet = not report.rows and (report.notes or report.kind == "monitor")
    return [opening, *aligned(blocks, left=(0, 3)), [] if quiet else paragraph(change_summary(report))]


def _hosts(rows: list[Row], labels: Labels, every: bool, first: str | None = None) -> list[list[Line]]:
    """A block for each host. Unless `every` row is wanted, what is common to a service's clients is one line."""
    if not every:
        servers = {row["host"] for row in rows if row["input_role"] == REQUEST or about_own_replies(row)}
        alike = grouped(sorted(rows, key=lambda row: -row["input_events_after"]), lambda row: _common(row, servers))
        rows = [group[0] | {"clients": len(group)} for group in alike.values()]
    blocks, hops = [], _hops(rows, first)
    rows = rows if every else _without_repeats(rows, first)
    for host, its in sorted(by_host(rows), key=lambda item: hops.get(item[0], len(hops))):
        lines, most = [Line(host, labels.names.get(host), HEADINGS)], len(its) if every else MOST_ROWS
        for group in grouped(its[:most], lambda row: _input(row, labels)).values():
            lines.append(Line(f"  {_input(group[0], labels)}"))
            group.sort(key=lambda row: not about_calls(row))
            lines += [line for row in group for line in _change(row, labels)]
        if rest := its[most:]:
            lines.append(Line(f"  ... and {counted(len(rest), 'more change')}; --format csv lists every row"))
        blocks.append(lines)
    return blocks


def _hops(rows: list[Row], first: str | None) -> dict[str | None, int]:
    """A number for each host that grows with its distance from the `first`, along the calls that lead there."""
    hops: dict[str | None, int] = {}
    reached, callers = {first}, grouped(rows, lambda row: row["output_remote"])
    while reached:
        hops |= dict.fromkeys(reached, len(hops))
        reached = {row["host"] for host in reached for row in callers.get(host, ())} - hops.keys()
    return hops


def _without_repeats(rows: list[Row], first: str | None) -> list[Row]:
    """Further out than the suspect's own callers, a host's replies stand for the calls to it."""
    replies = {
        (row["host"], row["input_service"], row["input_endpoint"], row["change"])
        for row in rows
        if about_own_replies(row) and row["host"] != first
    }
    calls = ((row["output_remote"], row["output_service"], row.get("output_endpoint"), row["change"]) for row in rows)
    return [row for row, call in zip(rows, calls, strict=True) if call not in replies]


def _common(row: Row, servers: set[str]) -> Hashable:
    """Equal for the rows that differ only in the client."""
    what = row["change"], row["output_service"], row["output_remote"], (row.get("change_time") or "")[:16]
    if row["input_role"] == REQUEST:
        return *what, row["host"], row["input_service"], row.get("input_endpoint")
    if about_calls(row) and row["host"] not in servers:
        return *what, row["output_endpoint"]
    return id(row)


def _input(row: Row, labels: Labels) -> str:
    if about_calls(row) and not about_own_replies(row):
        return "its calls"
    return input_text(row | {"input_remote": EVERY_REMOTE} if row.get("clients", 1) > 1 else row, labels)


def _change(row: Row, labels: Labels) -> list[Line]:
    (before, after), details = _figures(row)
    if (clients := row.get("clients", 1)) > 1:
        busiest = row["host"] if about_calls(row) else row["input_remote"]
        details.append(f"the same for {clients:,} clients, of which this is the busiest, {busiest}")
    if row.get("rival"):
        details.append(f"the cause may as well be {rival_text(row, labels)}")
    if row.get("change_time"):
        details.append(f"at {row['change_time']}")
    line = output_line(row, labels, (change_text(row["change"]), before, "->", after, probability_text(row["q_value"])))
    shown = details if row["changed"] else [row.get("output_endpoint") or ""]
    return [line, *map(Line, paragraph("; ".join(shown), " " * 7))]


def _figures(row: Row) -> tuple[list[str], list[str]]:
    """Those before and after, and what they are."""
    if row["change"] in DELAY_CHANGES:
        return [duration_text(row[f"delay_median_{period}_s"]) for period in PERIODS], []
    if not about_calls(row):
        intervals = " -> ".join(interval_text(row, period) for period in PERIODS)
        return [ratio_text(row[f"weight_{p}"]) for p in PERIODS], [f"calls per input; 95% intervals {intervals}"]
    method = [row["output_endpoint"]] if row["output_endpoint"] else []
    if row["change"] in FAILURE_CHANGES:
        shares = [share_text(row[f"failed_share_{period}"]) for period in PERIODS]
        return shares, [*method, f"share that failed, mostly {row['failure']}"]
    tail = [f"{row['duration_percentile']}th percentile"] * (row["duration_percentile"] != 50)
    return [duration_text(row[f"duration_{period}_s"]) for period in PERIODS], method + tail

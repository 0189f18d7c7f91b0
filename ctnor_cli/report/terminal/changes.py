"""The table of changes: host, then input, then what became of each output."""

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.summary import DELAY_CHANGES, change_summary, input_text, interval_text, rival_text
from ctnor_cli.report.terminal.layout import Line, aligned, grouped, paragraph
from ctnor_cli.report.terminal.rows import by_host, input_of, output_line
from ctnor_cli.report.text import counted, duration_text, probability_text, ratio_text

HEADINGS = ("change", "before", "", "after", "q-value")
MOST_ROWS = 40


def change_blocks(report: ChangeReport) -> list[list[str]]:
    labels = Labels.of(report)
    most = MOST_ROWS if all(row["changed"] for row in report.rows) else len(report.rows)
    blocks = []
    for host, rows in by_host(report.rows):
        lines = [Line(host, labels.names.get(host), HEADINGS)]
        for group in grouped(rows[:most], input_of).values():
            lines.append(Line(f"  {input_text(group[0], labels)}"))
            lines += [line for row in group for line in _change(row, labels)]
        if rest := rows[most:]:
            lines.append(Line(f"  ... and {counted(len(rest), 'more change')}; --format csv lists every row"))
        blocks.append(lines)
    # Cron mails whatever is printed, so a monitor with no change says nothing.
    quiet = not report.rows and (report.notes or report.kind == "monitor")
    return [*aligned(blocks, left=(0, 3)), [] if quiet else paragraph(change_summary(report))]


def _change(row: Row, labels: Labels) -> list[Line]:
    if row["change"] in DELAY_CHANGES:
        before, after = duration_text(row["delay_median_before_s"]), duration_text(row["delay_median_after_s"])
        details = ["median delay"]
    else:
        before, after = ratio_text(row["weight_before"]), ratio_text(row["weight_after"])
        details = [f"calls per input; 95% intervals {interval_text(row, 'before')} -> {interval_text(row, 'after')}"]
    if row.get("rival"):
        details.append(f"the cause may as well be {rival_text(row)}")
    if row.get("change_time"):
        details.append(f"at {row['change_time']}")
    line = output_line(row, labels, (row["change"], before, "->", after, probability_text(row["q_value"])))
    return [line, *map(Line, paragraph("; ".join(details), " " * 7) if row["changed"] else ())]

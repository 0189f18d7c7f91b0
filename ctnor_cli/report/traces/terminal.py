"""Traces for a person at a terminal."""

import math
from collections.abc import Iterator

from ctnor_cli.report.results.traces import SURE, TraceReport
from ctnor_cli.report.terminal.layout import WIDTH, padded, paragraph
from ctnor_cli.report.text import clipped, counted, duration_text, width
from ctnor_cli.report.traces.entries import Entry, entries, overview
from ctnor_cli.report.traces.waterfall import Line, Waterfall, waterfalls

MOST_ENTRIES, MOST_SHARES, MOST_LINES = 12, 4, 40
LABEL, AXIS, BACKEND = 36, 40, 24  # columns
LEAST_SHARE, LEAST_REST = 0.03, 0.06  # of an entry's time: for a backend to be named, and for all others
PROBE = 0.01  # of the largest entry's time


def to_table(report: TraceReport) -> Iterator[str]:
    blocks = [_summary(entries(report)[0])]
    if report.slowest is not None and len(report.slowest):
        blocks += map(_waterfall, waterfalls(report, report.slowest))
        blocks.append(["# a call   ? one that may belong to another request   x one that failed   > later still"])
    sentences = [overview(report.forest.spans)] if len(report.forest.spans) else []
    blocks.append([line for sentence in (*sentences, *report.notes) for line in paragraph(sentence)])
    yield "\n".join("".join(f"{line.rstrip()}\n" for line in block) for block in blocks if block)


def _summary(every: list[Entry]) -> list[str]:
    if not every:
        return []
    # Probes take next to no time and call nothing.
    shown = [e for e in every if e.backend_shares or e.total_s >= PROBE * every[0].total_s][:MOST_ENTRIES]
    labels = [clipped(entry.label, LABEL) for entry in shown]
    columns = max(map(width, ["entry", *labels]))
    lines = [f"{padded('entry', columns)}  requests  median     p99  where the time goes"]
    for entry, label in zip(shown, labels, strict=True):
        times = f"{duration_text(entry.median_s):>7} {duration_text(entry.p99_s):>7}"
        start = f"{padded(label, columns)}  {entry.requests:8,} {times}  "
        first, *further = _shares(entry, WIDTH - width(start))
        lines += [start + first, *(" " * width(start) + line for line in further)]
    if rest := len(every) - len(shown):
        lines.append(f"and {counted(rest, 'more entry', 'more entries')} with less time; --format html has them all")
    return lines


def _shares(entry: Entry, room: int) -> list[str]:
    """The largest shares, in as many lines as they need, and the rest as one."""
    shares = sorted([("own", entry.own_share), *entry.backend_shares.items()], key=lambda item: -item[1])
    shown = [(name, share) for name, share in shares[:MOST_SHARES] if share >= LEAST_SHARE]
    if (rest := 1 - sum(share for _, share in shown)) >= LEAST_REST:
        shown.append(("others", rest))
    lines: list[str] = []
    for text in (f"{clipped(name, BACKEND)} {share:.0%}" for name, share in shown):
        if lines and width(f"{lines[-1]}, {text},") <= room:
            lines[-1] += f", {text}"
        else:
            lines.append(text)
    return [f"{line}," for line in lines[:-1]] + lines[-1:]


def _waterfall(waterfall: Waterfall) -> list[str]:
    lines = [f"{waterfall.time} from {clipped(waterfall.client, BACKEND)}, trace {waterfall.trace_id}"]
    for line in waterfall.lines[:MOST_LINES]:
        indent, count = " " * min(2 * line.depth, LABEL // 2), f" x{len(line.bars)}" * (len(line.bars) > 1)
        label = indent + clipped(line.label, LABEL - len(indent + count)) + count
        start = f"{padded(label, LABEL)} {duration_text(line.total_s):>7} |{_bars(line, waterfall.axis_s)}| "
        lines.append(start + clipped(line.remark, WIDTH - width(start)))
    if rest := waterfall.lines[MOST_LINES:]:
        lines.append(f"and {counted(len(rest), 'more line')}; --format html has them all")
    return lines


def _bars(line: Line, axis_s: float) -> str:
    """Where calls share a cell, the most remarkable one shows."""
    cells, rank = [" "] * AXIS, " #>?x".index
    for bar in line.bars:
        symbol = "x" if bar.failure else "?" if bar.probability < SURE else ">" if bar.start > axis_s else "#"
        first = min(max(int(bar.start / axis_s * AXIS), 0), AXIS - 1)
        for at in range(first, min(max(math.ceil(bar.end / axis_s * AXIS - 0.5), first + 1), AXIS)):
            cells[at] = max(cells[at], symbol, key=rank)
    return "".join(cells)

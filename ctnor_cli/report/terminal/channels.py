"""The table of `ctnor channels`."""

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.terminal.layout import Line, aligned, grouped, without_empty_columns
from ctnor_cli.report.text import duration_text, ratio_text, share_text
from ctnor_cli.report.wording import with_name
from ctnor_cli.trace.host import EVERY_REMOTE, PUSH, REPLY, REQUEST

MOST_REMOTES = 8  # of one service; past that they are added up
_SECTIONS = {
    ("in", REQUEST): "serves",
    ("out", REQUEST): "calls",
    ("in", PUSH): "gets messages pushed by",
    ("in", REPLY): "gets replies from",
}


def channel_blocks(report: Report) -> list[list[str]]:
    blocks, folded = [], False
    for host, rows in grouped(report.rows, lambda row: row["host"]).items():
        lines = [Line(host, rows[0]["host_name"], ("events", "per second", "median duration", "failed", "connections"))]
        sections = grouped(rows, lambda row: (row["direction"], row["role"]))
        for section, title in _SECTIONS.items():
            lines += [Line(f"  {title}")] * (section in sections)
            services = grouped(sections.get(section, []), lambda row: row["service"])
            for group in sorted(services.values(), key=lambda group: -sum(row["events"] for row in group)):
                folded |= _is_crowd(group)
                lines += _service(group)
        blocks.append(lines)
    return [
        *aligned(without_empty_columns(blocks)),
        ["Services with many remotes are added up; --format csv lists every channel."] * folded,
    ]


def _is_crowd(rows: list[Row]) -> bool:
    return len({row["remote"] for row in rows}) > MOST_REMOTES


def _service(rows: list[Row]) -> list[Line]:
    service = rows[0]["service"]
    if _is_crowd(rows) or not any(row["remote_name"] or row["endpoint"] for row in rows):
        service = with_name(service, Labels({}).called(rows[0]["remote"], service))
    if _is_crowd(rows):
        sums = {key: sum(row[key] or 0 for row in rows) for key in ("events", "rate_per_s", "failures", "connections")}
        return [Line(f"    {service}  {len(rows):,} remotes", None, _cells(sums | {"duration_median_s": None}))]
    unknown = "endpoint unknown" * any(row["endpoint"] for row in rows)
    lines = []
    for row in sorted(rows, key=lambda row: -row["events"]):
        which = row["endpoint"] or unknown if row["remote"] == EVERY_REMOTE else row["remote"]
        lines.append(Line(f"    {service}  {which}".rstrip(), row["remote_name"], _cells(row)))
    return lines


def _cells(row: Row) -> tuple[str, ...]:
    failed = share_text(row["failures"] / row["events"]) if row["failures"] else ""
    connections = f"{row['connections']:,}" if row["connections"] else ""
    return (
        f"{row['events']:,}",
        ratio_text(row["rate_per_s"]),
        duration_text(row["duration_median_s"]),
        failed,
        connections,
    )

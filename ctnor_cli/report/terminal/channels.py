"""The table of `ctnor channels`."""

from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.services import WELL_KNOWN
from ctnor_cli.report.terminal.layout import Line, aligned, grouped
from ctnor_cli.report.text import duration_text, ratio_text
from ctnor_cli.report.wording import with_name
from ctnor_cli.trace.host import EVERY_REMOTE

MOST_REMOTES = 8  # of one service; past that they are added up
_SECTIONS = {("in", "request"): "serves", ("out", "request"): "calls", ("in", "reply"): "gets replies from"}


def channel_blocks(report: Report) -> list[list[str]]:
    blocks, folded = [], False
    for host, rows in grouped(report.rows, lambda row: row["host"]).items():
        lines = [Line(host, rows[0]["host_name"], ("events", "per second", "median duration"))]
        sections = grouped(rows, lambda row: (row["direction"], row["role"]))
        for section, title in _SECTIONS.items():
            lines += [Line(f"  {title}")] * (section in sections)
            services = grouped(sections.get(section, []), lambda row: row["service"])
            for group in sorted(services.values(), key=lambda group: -sum(row["events"] for row in group)):
                folded |= len(group) > MOST_REMOTES
                lines += _service(group)
        blocks.append(lines)
    return [*aligned(blocks), ["Services with many remotes are added up; --format csv lists every channel."] * folded]


def _service(rows: list[Row]) -> list[Line]:
    service = with_name(rows[0]["service"], WELL_KNOWN.get(rows[0]["service"]))
    if len(rows) > MOST_REMOTES:
        events, rate = (sum(row[column] for row in rows) for column in ("events", "rate_per_s"))
        return [Line(f"    {service}  {len(rows):,} remotes", None, (f"{events:,}", ratio_text(rate), "-"))]
    return [
        Line(
            f"    {service}" + ("" if row["remote"] == EVERY_REMOTE else f"  {row['remote']}"),
            row["remote_name"],
            (f"{row['events']:,}", ratio_text(row["rate_per_s"]), duration_text(row["duration_median_s"])),
        )
        for row in sorted(rows, key=lambda row: -row["events"])
    ]

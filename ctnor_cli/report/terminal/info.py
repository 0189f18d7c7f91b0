"""The table of `ctnor info`."""

from ctnor_cli.report.report import Report
from ctnor_cli.report.terminal.layout import Line, aligned
from ctnor_cli.report.text import counted, duration_text

_TOTALS = {
    "translated_copies": "Packets repeated by address translation",
    "stored_events": "Events in tables and saved files",
    "names": "Addresses with a name",
}


def info_blocks(report: Report) -> list[list[str]]:
    row = report.rows[0]
    period = [Line(f"{counted(row['files'], 'file')}, {duration_text(row['observed_s'])} observed")]
    if row["first_time_utc"]:
        period += [Line(f"  from {row['first_time_utc']}"), Line(f"  to   {row['last_time_utc']}")]
    frames, packets, links, events = [], [], [], []
    if row["frames"] or not (row["table_rows"] or row["stored_events"]):
        skipped = {f"skipped: {reason}": count for reason, count in row["skipped"].items()}
        frames = _counts("Frames", row["frames"], {"used": row["used_packets"], **skipped})
        packets = _counts(
            "IP packets", row["ip_packets"], {p: row[f"{p.lower()}_packets"] for p in ("TCP", "UDP", "SCTP")}
        )
        links = _counts("Frames by link type", row["frames"], row["link_types"])
    if row["table_rows"]:
        events = _counts(
            "Table rows", row["table_rows"], {f"skipped: {why}": n for why, n in row["skipped_rows"].items()}
        )
    for key, title in _TOTALS.items():
        events += _counts(title, row[key], {}) if row[key] else []
    return aligned([period, frames, packets, links, events])


def _counts(title: str, total: int, parts: dict[str, int]) -> list[Line]:
    return [Line(title, None, (f"{total:,}",)), *(Line(f"  {k}", None, (f"{n:,}",)) for k, n in parts.items() if n)]

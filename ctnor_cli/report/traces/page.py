"""Traces as one web page."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from ctnor_cli.report.html.shell import heading, page
from ctnor_cli.report.results.traces import SURE, TraceReport
from ctnor_cli.report.text import printable
from ctnor_cli.report.traces.entries import entries, overview
from ctnor_cli.report.traces.waterfall import waterfalls

DRAWN_ENTRIES, DRAWN_OF_EACH = 40, 5  # without --slowest


def to_html(report: TraceReport) -> Iterator[str]:
    forest, (listed, members) = report.forest, entries(report)
    drawn = report.slowest
    if drawn is None:
        drawn = np.concatenate([np.empty(0, np.int64), *(rows[:DRAWN_OF_EACH] for rows in members[:DRAWN_ENTRIES])])
        drawn = drawn[np.argsort(forest.start[drawn] - forest.end[drawn], kind="stable")]
    entry_of = np.zeros(len(forest.spans), np.int64)
    for number, rows in enumerate(members):
        entry_of[rows] = number
    data = {
        "sure": SURE,
        "entries": [
            asdict(entry)
            | {
                "label": printable(entry.label),
                "backend_shares": [[printable(name), share] for name, share in entry.backend_shares.items()],
            }
            for entry in listed
        ],
        "waterfalls": [
            vars(waterfall)
            | {
                "entry": entry,
                "lines": [vars(line) | {"total_s": line.total_s, "remark": line.remark} for line in waterfall.lines],
            }
            for entry, waterfall in zip(entry_of[drawn].tolist(), waterfalls(report, drawn), strict=True)
        ],
    }
    files = "page.html", "page.css", "page.js"
    yield page(__package__, files, heading(report, "Traces", overview(forest.spans)) | data)

"""`ctnor events`: a trace's events, to keep or to look at."""

from collections.abc import Sequence
from typing import BinaryIO

from ctnor_cli.errors import log
from ctnor_cli.reading.load import load
from ctnor_cli.report.text import csv_text, printable
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.tables.writer import csv_lines
from ctnor_cli.trace.channels import why_nothing
from ctnor_cli.trace.selection import narrowed
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.shared.settings import Settings, Source


def events(sources: Sequence[Source], settings: Settings) -> Trace:
    """The events of the chosen hosts, or of all."""
    with open_pool(settings.run) as pool:
        trace = load(sources, settings.read, pool)
    kept = narrowed(trace, settings.channels)
    if not len(kept):
        log.warning("%s", why_nothing(trace, settings.channels))
    return kept


def write_csv(trace: Trace, file: BinaryIO, *, on_terminal: bool = False) -> None:
    """An event table, streamed."""
    for line in csv_lines(trace, lambda text: csv_text(printable(text) if on_terminal else text)):
        file.write(line.encode(errors="backslashreplace"))

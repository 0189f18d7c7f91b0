"""Between the workflows and the DataFrames of the Python API."""

import io
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import pandas as pd

from ctnor_cli.errors import CtnorError, log
from ctnor_cli.report.report import HostReport, Report
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.trace.times import epoch_text
from ctnor_cli.workflows.shared.settings import Settings, Source

Traces: TypeAlias = Source | pd.DataFrame | Iterable[Source | pd.DataFrame]

# How the names of columns begin that hold numbers, some of which may be unknown.
_REAL = (
    *("weight", "caused", "statistic", "p_value", "q_value"),
    *("delay_", "duration_", "rate_", "own_time_", "failed_share"),
    *("output_period", "input_connections", "output_connections", "failures", "connections"),
)


def run(workflow: Callable[..., Report], traces: Traces, options: dict[str, Any], **keywords: Any) -> pd.DataFrame:
    with sources(traces) as paths:
        return to_frame(workflow(paths, Settings.of(**options), **keywords))


@contextmanager
def sources(traces: Traces) -> Iterator[list[Source]]:
    """The traces as paths. A DataFrame goes through a temporary CSV file, so that it is checked as any table is."""
    items = [traces] if isinstance(traces, str | os.PathLike | pd.DataFrame) else list(traces)
    if not any(isinstance(item, pd.DataFrame) for item in items):
        yield items
        return
    with TemporaryDirectory(prefix="ctnor-") as folder:
        for place, item in enumerate(items):
            if isinstance(item, pd.DataFrame):
                items[place] = os.path.join(folder, f"DataFrame {place + 1}")
                _exact_times(item.reset_index(drop=item.index.names == [None])).to_csv(items[place], index=False)
        with _unmentioned(folder + os.sep):
            yield items


@contextmanager
def _unmentioned(folder: str) -> Iterator[None]:
    """Errors and warnings name the files in `folder` without it."""

    def shorten(record: logging.LogRecord) -> bool:
        record.msg, record.args = record.getMessage().replace(folder, ""), ()
        return True

    log.addFilter(shorten)
    try:
        yield
    except CtnorError as error:
        raise CtnorError(str(error).replace(folder, "")) from None
    finally:
        log.removeFilter(shorten)


def _exact_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns of dates and of durations as seconds, which are far quicker to write and to read than dates."""
    for column in frame.select_dtypes(["datetime", "datetimetz", "timedelta"]):
        times = frame[column].dt.as_unit("ns")
        known = zip(times.array.asi8.tolist(), times.notna().tolist(), strict=True)
        frame[column] = [epoch_text(time) if present else "" for time, present in known]
    return frame


def to_frame(report: Report) -> pd.DataFrame:
    """The rows. A column of numbers or flags has its type even when it is empty."""
    frame = pd.DataFrame(report.rows, columns=list(report.columns))
    for column in frame.columns:
        if column.startswith(_REAL):
            frame[column] = frame[column].astype(float)
        elif column.startswith(("events", "input_events", "output_events")):
            frame[column] = frame[column].astype("int64")
        elif column in ("dependent", "changed"):
            frame[column] = frame[column].astype(bool)
    frame.attrs = {"notes": report.notes, "settings": report.settings}
    if isinstance(report, HostReport):
        frame.attrs["hypotheses"] = report.hypotheses
    if isinstance(report, DependencyReport) and report.placebo:
        frame.attrs["placebo"] = report.placebo
    if isinstance(report, ChangeReport):
        frame.attrs["suspects"] = report.suspects
    return frame


def event_frame(table: bytes) -> pd.DataFrame:
    """One of our own event tables, whose times are epoch seconds with nine decimals."""
    frame = pd.read_csv(io.BytesIO(table), dtype=str)
    for column in ("time", "end"):
        frame[column] = pd.to_datetime(
            [int(text.replace(".", "")) for text in frame[column].tolist()], unit="ns", utc=True
        )
    return frame

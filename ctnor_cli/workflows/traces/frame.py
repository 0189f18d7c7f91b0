"""The rows of `ctnor traces` for the Python API."""

import numpy as np
import pandas as pd

from ctnor_cli.report.results.traces import TraceReport
from ctnor_cli.report.traces import cells
from ctnor_cli.report.traces.rows import calls_of
from ctnor_cli.runtime.units import NANOSECONDS


def to_frame(report: TraceReport) -> pd.DataFrame:
    """Times are epoch seconds, as floats."""
    calls = calls_of(report)
    columns = {name: np.array(table, object)[places] for name, (table, places) in calls.texts.items()}
    for name, (time, known) in calls.times.items():
        columns[name] = np.where(known, time // NANOSECONDS + time % NANOSECONDS / NANOSECONDS, np.nan)
    columns["probability"] = calls.probability.round(4)
    columns["trace_id"] = cells.hexadecimal(calls.trace_id)(slice(None)).view("S32")[:, 0].astype(str)
    frame = pd.DataFrame(columns, columns=list(report.columns))
    frame.attrs = {"notes": report.notes, "settings": report.settings}
    return frame

"""From the tests of every host to the rows of a report of changes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ctnor_cli.inference.changes.calls.compare import CallTest
from ctnor_cli.inference.changes.compare import CHANGE, NO_RIVAL, HostChanges
from ctnor_cli.inference.changes.scan import around
from ctnor_cli.inference.changes.verdicts import Verdicts, judge
from ctnor_cli.inference.dependencies.histograms import Histograms
from ctnor_cli.inference.dependencies.rounds import Task, analyse_host
from ctnor_cli.inference.dependencies.timeline import grid_for
from ctnor_cli.inference.fdr import Hypotheses
from ctnor_cli.report.report import Row
from ctnor_cli.report.results.changes import CHANGE_COLUMNS, PERIODS, ChangeReport
from ctnor_cli.report.results.models import OutputModel
from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.host import REQUEST, Host
from ctnor_cli.trace.periods import with_one_output
from ctnor_cli.trace.times import iso_text
from ctnor_cli.workflows.changepoint.call_rows import call_rows, further_steps
from ctnor_cli.workflows.shared.models import output_model, shares_of
from ctnor_cli.workflows.shared.rows import key, number, rival_text, warn_of_unconverged
from ctnor_cli.workflows.shared.settings import Settings

NO_PAIRS = "No dependency could be tested: no input that takes part has events in both periods."


def change_report(
    periods: list[tuple[Host, Host]], found: list[HostChanges], tests: list[CallTest], settings: Settings, models: bool
) -> ChangeReport:
    """Every row, also those that are not to be listed: they show how far a change reaches."""
    warn_of_unconverged([(pair[0], o) for pair, part in zip(periods, found, strict=True) for o in part.unconverged])
    records = np.concatenate([np.empty(0, CHANGE), *(part.records for part in found)])
    host = np.repeat(np.arange(len(found)), [len(part.records) for part in found])
    # On a busy machine many calls move a little. Were those discoveries, they would lower the bar for all others.
    further = [1 if test.change == "none" else test.p_value for test in tests if test.hypothesis]
    among = sum((part.hypotheses for part in found), Hypotheses())
    verdicts = judge(records, among, settings.discovery, settings.change, further)
    order = np.lexsort((-verdicts.statistic.round(5), ~verdicts.changed, host))
    rows = [_row(periods[host[place]][0], records[place], verdicts, place) for place in order.tolist()]
    rows += call_rows(tests, verdicts.further_q_value, settings.discovery.fdr)
    analysed = {pair[0].address for pair in periods} | {test.comparison.subject.host for test in tests}

    fitted = None
    if models:
        shown = defaultdict(list)
        for place in order[verdicts.changed[order]].tolist():
            record = records[place]
            shown[host[place], int(record["output"]), tuple(record["cuts"].tolist())].append(int(record["channel"]))
        fitted = [
            model
            for (place, output, cuts), channels in shown.items()
            for model in _models(periods[place], output, cuts, channels, settings)
        ]
    roles = (periods[at][0].inputs.channels[channel].role for at, channel in zip(host, records["channel"], strict=True))
    served = np.array([role == REQUEST for role in roles], bool)
    recorded = settings.recorded("read", "channels", "model", "discovery", "change")
    return ChangeReport(
        "changepoint",
        CHANGE_COLUMNS,
        [dict.fromkeys(CHANGE_COLUMNS) | row for row in sorted(rows, key=_by_host)],
        recorded,
        [NO_PAIRS] * bool(periods and not among.count) + _notes(records, served, verdicts, settings),
        hosts=sorted(analysed, key=address_order),
        hypotheses=verdicts.hypotheses,
        models=fitted,
        further_steps=further_steps(tests),
    )


def _by_host(row: Row) -> tuple[Any, bool]:
    return address_order(row["host"]), not row["changed"]


def _row(host: Host, record: np.void, verdicts: Verdicts, place: int) -> Row:
    change = str(verdicts.change[place])
    row = key(host, record["channel"], record["output"]) | {
        "change": change,
        "statistic": number(round(verdicts.statistic[place], 5)),
        "p_value": number(verdicts.p_value[place]),
        "q_value": number(verdicts.q_value[place]),
        "changed": bool(verdicts.changed[place]),
        "rival": None if record["rival"] == NO_RIVAL else rival_text(host, int(record["rival"])),
        "change_time": iso_text(int(record["cuts"][1])) if record["cuts"].any() else None,
    }
    for side, period in enumerate(PERIODS):
        row[f"weight_{period}"] = number(record["weight"][side])
        row[f"weight_{period}_low"] = number(round(record["low"][side], 9))
        row[f"weight_{period}_high"] = number(record["high"][side])
        row[f"input_events_{period}"] = int(record["inputs"][side])
        gone = change == ("added", "dropped")[side]
        row[f"delay_median_{period}_s"] = None if gone else number(record["delay_median"][side])
    return row


def _models(
    pair: tuple[Host, Host], output: int, cuts: Any, channels: list[int], settings: Settings
) -> Iterator[OutputModel]:
    hosts = around(pair[0], output, cuts) if any(cuts) else (with_one_output(host, output) for host in pair)
    for period, host in zip(PERIODS, hosts, strict=True):
        shares = shares_of(analyse_host(Task(settings.model, details=True), host), len(host.outputs.time))
        yield output_model(Histograms(host, grid_for(settings.model, host)), output, shares, channels, period)


def _notes(records: np.ndarray, served: np.ndarray, verdicts: Verdicts, settings: Settings) -> list[str]:
    """No note says that nothing changed: notes go to stderr, and cron would mail that."""
    certain = records["dependency_p_value"].min(axis=1, initial=1) <= settings.discovery.fdr / max(
        verdicts.hypotheses, 1
    )
    if untestable := np.count_nonzero(served & certain & (verdicts.change == "untestable")):
        return [f"Untestable because the input is silent in one period: {untestable:,}; --all lists them."]
    return []

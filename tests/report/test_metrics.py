import shutil
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ctnor_cli.report.formats import render
from ctnor_cli.report.report import KEY_COLUMNS
from ctnor_cli.report.text import printable
from tests.support.reports import (
    HOSTILE,
    change,
    change_report,
    dependency,
    deps_report,
    hostile_endpoints,
    hostile_report,
    incident_report,
)

WEB, DB = "10.0.0.1:tcp/80", "10.0.0.2:tcp/5432"
CHANGES = [change(WEB, DB, "increased"), change(WEB, DB, "slower"), change(WEB, DB, "increased", after=5.0)]
REPORTS = [hostile_report(), deps_report([]), change_report([]), change_report(CHANGES, kind="monitor")]


def samples(report):
    return [sample for family in text_string_to_metric_families(render(report, "prom")) for sample in family.samples]


def values(report, name):
    return [sample.value for sample in samples(report) if sample.name == f"ctnor_{name}"]


def test_only_dependent_rows_are_series():
    report = deps_report([dependency(WEB, DB, 2.5), dependency(WEB, "10.0.0.3:tcp/1", dependent=False)])
    assert values(report, "dependencies") == [1]
    assert values(report, "dependency_weight") == [2.5]
    assert values(report, "trace_end_timestamp_seconds") == [280.5]


def test_the_total_is_zero_when_nothing_changed():
    report = change_report([change(WEB, DB, "none"), change(WEB, DB, "untestable", after=None)])
    assert values(report, "changes") == [0]
    assert values(report, "changes_by_kind") == [0] * 10
    assert values(report, "change_weight") == []


def test_no_series_repeats_even_across_commands():
    series = [(s.name, *sorted(s.labels.items())) for report in (REPORTS[0], *REPORTS[2:]) for s in samples(report)]
    assert len(series) == len(set(series))
    assert values(REPORTS[3], "change_weight") == [1, 5, 1, 3]


def test_names_stay_label_values():
    found = samples(hostile_report())
    assert {sample.labels.get("output_name") for sample in found} >= set(map(printable, HOSTILE))
    assert all(sample.name.startswith("ctnor_") for sample in found)


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
@pytest.mark.parametrize("report", [*REPORTS, hostile_endpoints(), incident_report()])
def test_promtool_has_no_complaint(report):
    done = subprocess.run(["promtool", "check", "metrics"], input=render(report, "prom").encode(), capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_an_endpoint_is_a_label_only_where_there_is_one():
    rows = [dependency(WEB, DB), dependency(WEB, DB, input_endpoint="GET /")]
    plain, routed = (s.labels for s in samples(deps_report(rows)) if s.name == "ctnor_dependency_weight")
    assert set(plain) == {"command", *KEY_COLUMNS} and routed == plain | {"input_endpoint": "GET /"}


def test_outputs_have_their_duration_and_failures():
    report = deps_report([], outputs=[dependency(WEB, DB, duration_median_s=0.25, failed_share=0.0)])
    assert values(report, "call_duration_median_seconds") == [0.25] and values(report, "call_failure_ratio") == [0]


def test_suspects_and_changes_of_calls():
    report = incident_report()
    ranks = {s.labels["host"]: s.value for s in samples(report) if s.name == "ctnor_suspect_rank"}
    assert ranks == {"10.0.0.4": 1, "10.0.0.9": 2} and values(report, "suspects") == [2]
    assert values(report, "change_duration_seconds") == [0.001, 0.01] * 3
    assert values(report, "change_failure_ratio") == [0, 1]
    assert sum(values(report, "changes_by_kind")) == len(report.rows)

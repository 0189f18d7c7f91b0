import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.report.formats import render
from ctnor_cli.report.report import Report
from ctnor_cli.report.results.dependencies import DependencyReport


def cells(*values):
    report = Report("x", ("key", "value"), [{"key": 0, "value": value} for value in values])
    return [row["value"] for row in csv.DictReader(io.StringIO(render(report, "csv"), newline=""))]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1"])
def test_text_never_becomes_a_formula(text):
    assert cells(text) == ["'" + text]


def test_csv_values():
    values = cells("*", True, False, None, -3, -0.5, 1e-300, math.nan, np.float64(0.25), np.int64(7), np.True_)
    assert values == ["*", "true", "false", "", "-3", "-0.5", "1e-300", "", "0.25", "7", "true"]


@given(st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"])))
def test_any_text_survives_csv(text):
    assert cells(text, "next") in ([text, "next"], ["'" + text, "next"])


def test_a_report_without_rows_keeps_its_header():
    report = Report("deps", ("a", "b"), [], notes=["why"])
    assert render(report, "csv") == "a,b\n"
    assert render(report, "jsonl") == ""
    assert json.loads(render(report, "json")) == {
        "schema": 1,
        "kind": "deps",
        "settings": {},
        "rows": [],
        "notes": ["why"],
    }


def test_json_never_holds_nan():
    details = {"models": [{"deep": [math.nan, 1.5, np.float32("inf")]}]}
    report = DependencyReport("deps", ("a",), [{"a": math.inf}], {"names": Path("hosts")}, **details)
    stored = json.loads(render(report, "json"), parse_constant=pytest.fail)
    assert stored["rows"] == [{"a": None}] == [json.loads(render(report, "jsonl"), parse_constant=pytest.fail)]
    assert stored["models"] == [{"deep": [None, 1.5, None]}]
    assert stored["settings"] == {"names": "hosts"}


def test_info_is_one_object():
    stored = json.loads(render(Report("info", ("frames",), [{"frames": 3, "skipped": {"ARP": 1}}]), "json"))
    assert (stored["frames"], stored["skipped"]) == (3, {"ARP": 1})

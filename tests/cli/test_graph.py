"""`ctnor graph` on real reports and captures."""

import json
from pathlib import Path

import numpy as np
import pytest

from ctnor_cli.report.results.changes import CHANGE_COLUMNS
from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS
from tests.support.impact import overlap, true_impact

STORED = Path(__file__).parents[1] / "report/schema-1"


def test_per_host_reports_join_into_the_true_impact_sets(ctnor, samples, tmp_path):
    truth = true_impact(samples / "shop-truth.csv")
    for host in {cause.split(":")[0] for causes in truth.values() for cause in causes}:
        assert (
            ctnor("deps", samples / "shop-before.pcap.zst", "--host", host, "-o", tmp_path / f"{host}.json").status == 0
        )

    def found(target):
        run = ctnor("graph", tmp_path, "--impact", target)
        return [] if "no service in the map" in run.stderr else run.rows

    assert overlap(truth, found) >= 0.85


def test_a_trace_gives_the_map_of_its_report_by_service(ctnor, ctnor_process, samples, tmp_path):
    trace, host = samples / "shop-before.pcap.zst", ("--host", "10.77.0.12")
    ctnor("deps", trace, *host, "--by", "service", "-o", tmp_path / "report.json")
    expected = ctnor("graph", tmp_path / "report.json")
    assert len(expected.rows) > 5
    assert ctnor("graph", trace, *host).stdout == expected.stdout
    assert ctnor_process("graph", "-", *host, stdin=trace.read_bytes()).stdout == expected.stdout


def test_a_bad_pipe_is_named_as_such(ctnor_process):
    run = ctnor_process("graph", "-", stdin=b"\0\1\2\3" * 100)
    assert run.status == 2 and run.stderr.startswith("ctnor: error: standard input: ")


def test_json_lines_of_events_are_a_trace(ctnor, tmp_path):
    events = [
        (time + lag, way, name)
        for time in np.random.default_rng(0).uniform(0, 240, 80).round(6).tolist()
        for lag, way, name in ((0, "in", "web"), (0.01, "out", "db"))
    ]
    lines = [json.dumps(dict(zip(("time", "direction", "service"), event, strict=True))) for event in events]
    (tmp_path / "events.json").write_text("\n".join(lines))
    assert [(row["source"], row["target"]) for row in ctnor("graph", tmp_path / "events.json").rows] == [
        ("host:web", "*:db")
    ]


@pytest.mark.parametrize("kind", ["deps", "bound"])
def test_a_stored_report_of_schema_1_is_read(ctnor, kind):
    stored = json.loads((STORED / f"{kind}.json").read_text())
    rows = ctnor("graph", STORED / f"{kind}.json").rows
    assert sorted(float(row["weight"]) for row in rows) == pytest.approx(
        sorted(r["weight"] for r in stored["rows"]), rel=1e-4
    )
    assert ctnor("graph", STORED / f"{kind}.json", "--format", "html").status == 0


def test_schema_1_keeps_its_keys(ctnor):
    stored = {path.stem: json.loads(path.read_text()) for path in STORED.glob("*.json")}
    for kind, columns in (("deps", DEPENDENCY_COLUMNS), ("changepoint", CHANGE_COLUMNS), ("monitor", CHANGE_COLUMNS)):
        assert set(stored[kind]["rows"][0]) <= set(columns)
    graph = json.loads(ctnor("graph", STORED / "deps.json", "--format", "json").stdout)
    assert set(stored["graph"]) <= set(graph)
    for key in ("rows", "nodes"):
        assert set(stored["graph"][key][0]) <= set(graph[key][0])


@pytest.mark.parametrize("kind", ["changepoint", "monitor", "graph", "channels", "info"])
def test_stored_reports_of_other_kinds_are_refused_by_name(ctnor, kind):
    run = ctnor("graph", STORED / f"{kind}.json")
    assert run.status == 2 and f"{kind}.json: this report is from `ctnor {kind}`" in run.stderr

"""`--by endpoint` from a trace to the table and the map."""

import json

import pytest

from ctnor_cli.report.formats import render
from ctnor_cli.report.report import pair_of
from ctnor_cli.trace import visibility
from ctnor_cli.workflows.changepoint.run import compare
from ctnor_cli.workflows.shared.settings import Settings
from tests.support.reports import saved
from tests.support.tiers import analysed, shop, trace_of

WEB, CART, DB, CACHE = "shop/web:tcp/80", "shop/cart:tcp/7070", "shop/postgres:tcp/5432", "shop/redis:tcp/6379"


@pytest.fixture(scope="module")
def report():
    return analysed(shop())


@pytest.fixture
def graph(ctnor, tmp_path, report):
    return lambda *options, reports=(report,): ctnor("graph", *saved(tmp_path, *reports), *options)


def totals(run, end="target"):
    return {f"{row[end]} {row[f'{end}_endpoint']}".strip(): float(row["total_calls"]) for row in run.rows}


def test_a_row_has_the_duration_and_failures_of_the_endpoints_that_it_calls(report):
    rows = {row["input_endpoint"]: row for row in report.rows if row["host"] == "shop/web"}
    assert {name: (row["duration_median_s"], row["failed_share"]) for name, row in rows.items()} == {
        "GET /cart": (0.01, 0),
        "POST /cart": (0.03, 0.25),
    }
    assert [output["failed_share"] for output in report.outputs if output["host"] == "shop/web"] == [50 / 500]


def test_json_has_the_endpoints_beside_the_released_keys(report):
    stored = json.loads(render(report, "json"))
    assert stored["served"]["shop/web"] == {"tcp/80": 450}
    assert stored["served_endpoints"]["shop/web"] == {
        "tcp/80": {"GET /cart": 300, "GET /logo/*": 50, "POST /cart": 100}
    }
    assert {item["input_endpoint"]: item["shares"] for item in stored["called_endpoints"]} == {
        "GET /cart": {"/Cart/Get": 1},
        "POST /cart": {"/Cart/Add": 1},
    }
    causes = {cause["input_endpoint"] for model in stored["models"] for cause in model["causes"]}
    assert causes == {"GET /cart", "POST /cart", "/Cart/Get", "/Cart/Add"}


def test_the_table_names_endpoints_and_those_without_calls(report):
    lines = render(report, "table").splitlines()
    assert "  POST /cart: 100 requests" in lines and "  no calls found for GET /logo/*" in lines
    assert lines[lines.index("  POST /cart: 100 requests") + 1].split()[-4:-1] == ["30", "ms", "25%"]


def test_an_endpoint_is_followed_through_the_tiers(graph):
    assert totals(graph("--from", "GET /cart")) == pytest.approx({f"{CART} /Cart/Get": 1, CACHE: 1}, rel=0.03)
    assert totals(graph("--from", "POST /cart")) == pytest.approx({f"{CART} /Cart/Add": 2, DB: 2}, rel=0.03)
    assert totals(graph("--from", "web"))[DB] == pytest.approx(200 / 450, rel=0.03)
    assert "needs no other service" in graph("--from", "GET /logo/small.png?v=2").stderr


@pytest.mark.parametrize("wanted", ["postgres", "shop/postgres", "postgres:5432", "postgresql", "cart /Cart/Add"])
def test_impact_lists_the_endpoints_that_need_a_service(graph, wanted):
    assert [name for name in totals(graph("--impact", wanted), "source") if "web" in name] == [f"{WEB} POST /cart"]
    outermost = graph("--impact", wanted, "--format", "table").stdout.split("\n\n")[1].splitlines()
    assert [line.split()[:3] for line in outermost[1:]] == [[WEB, "POST", "/cart"]]


def test_the_map_has_the_weights_and_delays_of_the_rows(graph, report):
    edges = {row["source_endpoint"]: (float(row["weight"]), float(row["delay_median_s"])) for row in graph().rows}
    assert edges == {row["input_endpoint"]: (row["weight"], row["delay_median_s"]) for row in report.rows}


def test_the_edges_to_a_services_endpoints_add_up_to_the_pairs_weight(graph):
    """With its own endpoints hidden, as by TLS, the one input of web calls Get 300 times and Add 200 times."""
    report = analysed([call._replace(endpoint="") if call.server == "shop/web" else call for call in shop()])
    (pair,) = (row for row in report.rows if row["host"] == "shop/web")
    edges = [row for row in graph(reports=[report]).rows if row["source"] == WEB]
    weights = {row["target_endpoint"]: float(row["weight"]) for row in edges}
    assert weights == pytest.approx({"/Cart/Get": 300 / 450, "/Cart/Add": 200 / 450}, rel=0.03)
    assert sum(weights.values()) == pytest.approx(pair["weight"], rel=1e-5)  # Each is rounded to six digits.
    assert {float(row["delay_median_s"]) for row in edges} == {pair["delay_median_s"]}


def test_a_comparison_has_the_weights_and_delays_of_each_periods_rows(report):
    changes = compare(trace_of(shop()), trace_of(shop(1)), Settings.of(by="endpoint", all=True, jobs=1))
    compared = {pair_of(row): row for row in changes.rows}
    for period, own in (("before", report), ("after", analysed(shop(1)))):
        columns = f"weight_{period}", f"delay_median_{period}_s"
        figures = [[compared[pair_of(row)][column] for column in columns] for row in own.rows]
        assert len(figures) == 4 and figures == [[row["weight"], row["delay_median_s"]] for row in own.rows]


def test_a_captured_leaf_has_no_remark(graph):
    assert "no report" not in graph("--format", "table").stdout and "dashed" not in graph("--format", "dot").stdout
    on_web = analysed([call for call in shop() if "shop/web" in call[:2]])
    assert graph("--format", "table", reports=[on_web]).stdout.count("no report") == 2


def test_an_unknown_endpoint_gets_a_suggestion_or_a_reason(graph):
    assert "closest: GET /cart" in graph("--from", "GET /crat").stderr
    run = graph("--from", "GET /cart", reports=[analysed(shop(), "service")])
    assert run.status == 2 and "--by endpoint" in run.stderr


def test_only_a_person_is_told_that_endpoints_are_visible(graph):
    seen = {("shop/web", "tcp/80"): visibility.VISIBLE, ("shop/redis", "tcp/6379"): visibility.VISIBLE}
    report = analysed(shop(), "service", visibility=seen)
    assert render(report, "table").endswith(f"\nEndpoints are visible on {WEB}; see --by endpoint.\n")
    assert "see --by endpoint" in graph("--format", "table", reports=[report]).stdout
    assert graph(reports=[report]).stderr == ""
    assert report.notes == [] and "visible" not in render(analysed(shop(), visibility=seen), "table")


@pytest.mark.parametrize(
    ("reason", "remedy"),
    [(visibility.ENCRYPTED, "TLS"), (visibility.SNAPPED, "-s 512"), (visibility.OPENED_EARLIER, "before the clients")],
)
def test_one_note_says_why_endpoints_are_hidden(reason, remedy):
    calls = [call._replace(endpoint="") if call.server == "shop/cart" else call for call in shop()]
    (note,) = analysed(calls, visibility={("shop/cart", "tcp/7070"): reason}).notes
    assert CART in note and remedy in note and WEB not in note


def test_a_trace_without_any_endpoint_says_so():
    calls = [call._replace(endpoint="") for call in shop()]
    assert "endpoint column" in analysed(calls, logged=True).notes[0]
    assert "plain HTTP" in analysed(calls).notes[0]

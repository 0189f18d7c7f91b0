import gzip
import json
import random
from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.report.formats import render
from tests.support.reports import change_report, dependency, deps_report, hostile_report, saved

WEB, CART, ADMIN, DB, CACHE = "10.0.0.1:tcp/1", "10.0.0.2:tcp/2", "10.0.0.2:tcp/3", "10.0.0.4:tcp/4", "10.0.0.5:tcp/5"
FRONT = deps_report([dependency(WEB, CART, 2), dependency(WEB, DB, 0.5)])
BACK = deps_report([dependency(CART, DB, 3), dependency(ADMIN, CACHE), dependency(CART, CACHE, dependent=False)])


@pytest.fixture
def graph(ctnor, tmp_path):
    def run(reports, *options, names=None):
        if names:
            (tmp_path / "names").write_text(names)
            options = (*options, "--names", tmp_path / "names")
        return ctnor("graph", *saved(tmp_path, *reports), *options)

    return run


def edges(run, column="weight"):
    return {(row["source"], row["target"]): float(row[column]) if row[column] else None for row in run.rows}


def tree(run):
    return [" ".join(line.split()) for line in run.stdout.split("\n\n")[0].splitlines()]


def test_paths_follow_services_not_machines(graph):
    assert edges(graph([FRONT, BACK], "--from", WEB), "total_calls") == {
        (WEB, CART): 2,
        (WEB, DB): 6.5,
        (CART, DB): 6.5,
    }
    assert edges(graph([FRONT, BACK], "--impact", DB), "total_calls") == {
        (WEB, CART): 6.5,
        (WEB, DB): 6.5,
        (CART, DB): 3,
    }
    assert edges(graph([FRONT, BACK], "--impact", CACHE)) == {(ADMIN, CACHE): 1}


def test_the_tree(graph):
    assert tree(graph([FRONT, BACK], "--from", WEB, "--format", "table")) == [
        f"{WEB} per request in all",
        f"|- {CART} 2.00 2.00",
        f"| `- {DB} 3.00 6.50 no report",
        f"`- {DB} 0.50 6.50 no report",
    ]
    assert tree(graph([FRONT, BACK], "--impact", DB, "--format", "table")) == [
        f"{DB} per request in all",
        f"|- {CART} 3.00 3.00",
        f"| `- {WEB} 2.00 6.50",
        f"`- {WEB} 0.50 6.50",
    ]


def test_clients_add_up_over_all_requests_served(graph):
    rows = [dependency(WEB, DB, 2, 10, client="10.1.0.1"), dependency(WEB, DB, 1, 30, client="10.1.0.2")]
    assert edges(graph([deps_report(rows, served={"10.0.0.1": {"tcp/1": 200}})])) == {(WEB, DB): 50 / 200}


def test_an_edge_in_several_reports_is_weighted_by_requests(graph):
    monday, tuesday = (
        deps_report([dependency(WEB, DB, w, n, q_value=q)]) for w, n, q in ((1, 300, 0.01), (5, 100, 0.02))
    )
    run = graph([monday, tuesday, monday])
    assert (edges(run), edges(run, "q_value")) == ({(WEB, DB): 2}, {(WEB, DB): 0.01})
    assert graph([tuesday, monday]).stdout == run.stdout


def test_a_name_makes_a_pool_one_node(graph):
    one, two, idle = (f"10.0.1.{n}:tcp/2" for n in (9, 10, 11))
    reports = [
        deps_report([dependency(WEB, one, 0.5), dependency(WEB, two, 1.5), dependency(WEB, "10.0.1.9:tcp/22")]),
        deps_report([dependency(one, DB, 4, 50), dependency(two, DB, 2, 100)], served={"10.0.1.11": {"tcp/2": 50}}),
    ]
    run = graph(reports, "--impact", "orders", names=f"10.0.1.0/24 carts\n{DB} orders\n")
    assert edges(run) == {(WEB, one): 2, (one, DB): 2}
    assert [(row["target_name"], row["target_members"]) for row in run.rows] == [("carts", "3"), ("orders", "1")]
    assert edges(graph(reports, "--from", idle, names="10.0.1.0/24 carts")) == {(one, DB): 2}


@pytest.mark.parametrize("wanted", [DB, "10.0.0.4", "10.0.0.4:4", "10.0.0.4/31:TCP/4", "tcp/4", "DB", "db:tcp/4"])
def test_ways_to_name_a_service(graph, wanted):
    assert len(graph([FRONT, BACK], "--impact", wanted, names="10.0.0.4 db").rows) == 3


@pytest.mark.parametrize("wanted", ["[2001:db8::1]:tcp/5432", "2001:DB8:0::1:tcp/5432", "2001:db8::1", "postgresql"])
def test_ways_to_name_an_ipv6_service(graph, wanted):
    run = graph([deps_report([dependency(WEB, "2001:db8::1:tcp/5432"), dependency(WEB, DB)])], "--impact", wanted)
    assert edges(run) == {(WEB, "[2001:db8::1]:tcp/5432"): 1}


def test_several_starts_are_mixed_as_their_traffic_was(graph):
    report = deps_report([dependency(CART, DB, 1, 300), dependency(ADMIN, DB, 5, 100)])
    assert set(edges(graph([report], "--from", "10.0.0.2"), "total_calls").values()) == {2}


def test_an_unknown_service_gets_suggestions(graph):
    run = graph([FRONT], "--from", "chekout", names=f"{WEB} checkout")
    assert run.status == 2 and "closest: checkout" in run.stderr


def test_a_host_without_a_report_is_not_called_independent(graph):
    run = graph([FRONT], "--from", CART)
    assert run.rows == [] and "No report covers" in run.stderr


def test_totals_are_the_sum_over_all_walks(graph):
    rng = random.Random(1)
    weights = np.array([[rng.uniform(0.05, 0.3) * (rng.random() < 0.4) for _ in range(8)] for _ in range(8)])
    ids = [f"10.0.0.{n}:tcp/80" for n in range(8)]
    report = deps_report([dependency(ids[a], ids[b], float(w)) for (a, b), w in np.ndenumerate(weights) if w])
    walks = sum(np.linalg.matrix_power(weights, length) for length in range(1, 400))
    assert walks[0, 0] > 0
    for option, end, expected in (("--from", "target", walks[0]), ("--impact", "source", walks[:, 0])):
        totals = {row[end]: float(row["total_calls"]) for row in graph([report], option, ids[0]).rows}
        assert totals == pytest.approx({id: total for id, total in zip(ids, expected, strict=True) if total}, rel=1e-5)


@pytest.mark.parametrize("back", [1.0, 1.5])
def test_a_cycle_without_a_limit_has_no_total(graph, back):
    rows = [dependency(WEB, CACHE, 2), dependency(WEB, CART), dependency(CART, ADMIN), dependency(ADMIN, CART, back)]
    report = deps_report([*rows, dependency(ADMIN, DB)])
    run = graph([report], "--from", WEB)
    assert {row["target"]: row["total_calls"] for row in run.rows} == {CACHE: "2.0", CART: "", ADMIN: "", DB: ""}
    assert "no finite total" in run.stderr
    assert sum(line.endswith("cycle") for line in tree(graph([report], "--format", "table"))) == 1


def test_a_long_chain_and_a_closed_ring_are_shown_whole_within_100_columns(graph):
    ids = [f"2001:db8:aaaa:bbbb:cccc:dddd:eeee:{n:x}:tcp/80" for n in range(1200)]
    report = deps_report([dependency(a, b) for a, b in zip(ids, ids[1:] + ids[:1], strict=True)])
    text = graph([report], "--format", "table").stdout
    assert text.count("]:tcp/80") == 1201 and max(map(len, text.splitlines())) <= 100


def test_calls_after_a_reply_start_no_path(graph):
    report = deps_report([dependency(WEB, CART), dependency(CART, DB, client="10.0.0.7", role="reply")])
    assert edges(run := graph([report])) == {(WEB, CART): 1} and "--replies" in run.stderr
    assert edges(graph([report], "--replies", "--from", WEB)) == {(WEB, CART): 1}
    assert edges(graph([report], "--replies", "--impact", DB)) == {("10.0.0.2:reply:10.0.0.7:tcp/2", DB): 1}


def test_loopback_in_several_reports_is_pointed_out(graph):
    reports = [deps_report([dependency(source, "127.0.0.1:tcp/6379")]) for source in (WEB, CART)]
    assert "--same-host" in graph(reports).stderr and not graph(reports[:1]).stderr


def test_hostile_names_stay_text(graph):
    assert all(line.isprintable() for line in graph([hostile_report()], "--format", "table").stdout.split("\n"))
    run = graph([hostile_report()])
    rows = replace(run, stdout=run.stdout.replace("\0", "")).rows  # Python 3.10's csv reads no NUL.
    assert "'=cmd|' /C calc'!A0" in [row["target_name"] for row in rows]


def test_reports_come_compressed_piped_joined_reformatted_or_in_a_folder(graph, ctnor, ctnor_process, tmp_path):
    expected = graph([FRONT, BACK]).stdout
    assert ctnor("graph", tmp_path).stdout == ctnor("graph", tmp_path / "*.json").stdout == expected
    both = render(FRONT, "json") + render(BACK, "json")
    assert ctnor_process("graph", "-", stdin=gzip.compress(both.encode())).stdout == expected
    compact = "\n".join(json.dumps(json.loads(render(report, "json")), sort_keys=True) for report in (FRONT, BACK))
    (tmp_path / "compact").write_text(compact, "utf-16")
    assert ctnor("graph", tmp_path / "compact").stdout == expected


GOOD = render(FRONT, "json")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GOOD.replace('"schema": 1', '"schema": 2'), "schema 2"),
        (GOOD.replace('"schema": 1', '"schema": "1"'), "schema cannot be"),
        (render(change_report([]), "json"), "`ctnor changepoint`"),
        (render(replace(FRONT, kind="graph"), "json"), "`ctnor graph`"),
        (render(FRONT, "csv"), "--format json"),
        (render(FRONT, "jsonl"), "--format json"),
        (GOOD[:-40], "damaged report"),
        ("ctnor: warning: cut off\n" + GOOD, "damaged report"),
        (GOOD.replace('"caused": 200', '"caused": NaN'), "row 1: caused cannot be NaN"),
        (GOOD.replace('"caused": 50.0', '"caused": -1'), "row 2: caused cannot be -1"),
        (GOOD.replace('"dependent": true', '"dependent": "false"'), "dependent cannot be"),
        (GOOD.replace('"host"', '"hots"'), "host is missing"),
        (GOOD.replace('"names": {}', '"served": {"a": 1}'), "served cannot be"),
        ('{\n"a": 1}', "not a report"),
        ('{"rows":' + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_report_is_refused_by_name(ctnor, tmp_path, content, cause):
    (tmp_path / "bad.json").write_text(content)
    run = ctnor("graph", tmp_path / "bad.json")
    assert (run.status, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert "bad.json" in run.stderr and cause in run.stderr


def test_an_option_for_traces_is_not_ignored(graph):
    run = graph([FRONT], "--exclude", "10.0.0.4")
    assert run.status == 2 and "--exclude applies to traces" in run.stderr


def by_endpoint(rows, served, called=()):
    """`served` has the requests by endpoint of each `address:service`."""
    split = {tuple(key.split(":")): counts for key, counts in served.items()}
    return deps_report(
        rows,
        served={host: {service: sum(counts.values())} for (host, service), counts in split.items()},
        served_endpoints={host: {service: counts} for (host, service), counts in split.items()},
        called_endpoints=[row | {"shares": shares} for row, shares in called],
    )


CART_BY_ENDPOINT = by_endpoint([dependency(CART, DB, 4, input_endpoint="/Add")], {CART: {"/Add": 100, "/Get": 300}})


def test_calls_to_unknown_endpoints_take_the_callees_mix_and_a_note_says_so(graph):
    run = graph([deps_report([dependency(WEB, CART, 2)]), CART_BY_ENDPOINT], "--from", WEB)
    assert {row["target_endpoint"]: float(row["total_calls"]) for row in run.rows} == {"/Add": 0.5, "/Get": 1.5, "": 2}
    assert "Estimated: 2 edges" in run.stderr


def test_known_endpoints_continue_at_a_port_whose_report_has_none(graph):
    row = dependency(WEB, CART, 2, input_endpoint="GET /")
    front = by_endpoint([row], {WEB: {"GET /": 100}}, [(row, {"/Add": 0.25, "/Get": 0.75})])
    back = deps_report([dependency(CART, DB, 3)])
    assert edges(run := graph([front, back], "--from", "GET /"), "total_calls") == {(WEB, CART): 2, (CART, DB): 6}
    assert f"paths through {CART} use the average" in run.stderr and "Estimated" not in run.stderr
    assert edges(graph([front, CART_BY_ENDPOINT], "--from", "GET /"), "total_calls")[CART, DB] == 2 * 0.25 * 4


def test_a_route_that_a_proxy_passes_on_starts_at_the_proxy(graph):
    proxy, back = (
        dependency(WEB, CART, 0.5, input_endpoint="GET /a/*"),
        dependency(CART, DB, 8, input_endpoint="GET /a/*"),
    )
    served = {WEB: {"GET /a/*": 100}, CART: {"GET /a/*": 100}}
    report = by_endpoint([proxy, back], served, [(proxy, {"GET /a/*": 1})])
    for wanted, calls in (("GET /a/*", 4), ("/a/1", 4), (f"{CART} GET /a/*", 8)):
        assert edges(graph([report], "--from", wanted), "total_calls")[CART, DB] == calls


def test_an_edge_has_its_rows_weight_rather_than_a_ratio_of_counts(graph):
    assert edges(graph([deps_report([dependency(WEB, DB, 1.25, caused=120)])])) == {(WEB, DB): 1.25}


def test_pushed_messages_are_on_the_map_by_default(graph):
    report = deps_report([dependency(WEB, CACHE), dependency("10.0.0.7:tcp/5", DB, 2, client="10.0.0.5", role="push")])
    assert edges(graph([report], "--from", "10.0.0.7"), "total_calls") == {(f"10.0.0.7:push:{CACHE}", DB): 2}
    assert "push messages to 10.0.0.7" in graph([report], "--impact", CACHE).stderr


def test_notes_count_only_what_would_be_in_the_answer(graph):
    undecided = [dependency(ADMIN, CACHE, dependent=False, rival="own rhythm")]
    report = deps_report([dependency(WEB, DB), dependency(CART, CACHE, role="reply", client="x")], undecided=undecided)
    assert graph([report], "--impact", CACHE, "--replies").stderr.count("Left out") == 1
    assert graph([report]).stderr.count("Left out") == 2
    assert graph([report], "--from", WEB).stderr == graph([report], "--impact", DB).stderr == ""


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [
        ("report.json_reader.LARGEST_DOCUMENT", 100, "MiB for reports"),
        ("runtime.documents.MOST_VALUES", 10, "10 JSON values"),
        ("report.json_reader.MOST_KEPT_VALUES", 220, "together"),
        ("report.json_reader.MOST_REPORTS", 1, "1 reports"),
        ("report.graph.endpoints.MOST_LINKS", 3, "3 links"),
    ],
)
def test_past_a_limit_comes_one_line(graph, monkeypatch, limit, value, cause):
    monkeypatch.setattr(f"ctnor_cli.{limit}", value)
    run = graph([FRONT, BACK])
    assert (run.status, run.stdout, run.stderr.count("\n")) == (2, "", 1) and cause in run.stderr


def test_a_port_alone_means_that_port_and_no_tail_of_a_name(graph):
    diameter, logged = "10.0.0.6:sctp/3868", "10.0.0.7:web-app"
    report = deps_report([dependency(WEB, diameter), dependency(WEB, logged), dependency(WEB, DB)])
    assert edges(graph([report], "--impact", "3868")) == {(WEB, diameter): 1}
    assert edges(graph([report], "--impact", "web-app")) == {(WEB, logged): 1}
    assert "no service in the map is 'app'" in graph([report], "--impact", "app").stderr


@pytest.mark.parametrize(("options", "weights"), [((), [2]), (("--replies",), [2, 3])])
def test_the_page_has_the_edges_to_a_pool_that_replies_also_lead_to(graph, options, weights):
    after_lookup = dependency("10.0.0.1:udp/53", DB, 3, client="10.0.0.53", role="reply")
    report = deps_report([dependency(WEB, "10.0.0.5:tcp/4", 2), after_lookup])
    page = graph([report], "--format", "html", *options, names="10.0.0.4/31 db\n").stdout
    data = json.loads(page.partition('type="application/json">')[2].partition("</script>")[0])
    assert sorted(edge["weight"] for view in data["views"] for edge in view["edges"]) == weights
    assert len(data["table"]["rows"]) == len(weights)

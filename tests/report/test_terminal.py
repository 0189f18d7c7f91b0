import re
from dataclasses import replace

import pytest

from ctnor_cli.report.formats import render
from ctnor_cli.report.report import rival_name
from ctnor_cli.report.summary import undecided_notes
from ctnor_cli.report.text import duration_text, width
from tests.support.reports import (
    change,
    change_report,
    dependency,
    deps_report,
    hostile_endpoints,
    hostile_report,
    proxy_report,
)

WEB, DB, CACHE = "10.0.0.10:tcp/443", "10.0.0.2:tcp/5432", "10.0.0.3:tcp/6379"
FAR, OTHER = "2001:db8:aaaa:bbbb:cccc:dddd:eeee:ffff", "2001:db8:aaaa:bbbb:cccc:dddd:eeee:1111"


def lines(report):
    return [" ".join(line.split()) for line in render(report, "table").splitlines()]


def test_hosts_in_order_and_the_most_calls_first():
    rows = [dependency(WEB, DB, 0.5, p_value=0.0), dependency(WEB, CACHE, 2), dependency("10.0.0.9:tcp/80", DB)]
    assert lines(deps_report(rows, {"10.0.0.10": "web"})) == [
        "10.0.0.9 per input calls starts after q-value",
        "tcp/80 (http): 100 requests",
        "-> 10.0.0.2:tcp/5432 postgresql 1.00 100 4.2 ms 1e-06",
        "",
        "10.0.0.10 web per input calls starts after q-value",
        "tcp/443: 100 requests",
        "-> 10.0.0.3:tcp/6379 redis 2.00 200 4.2 ms 1e-06",
        "-> 10.0.0.2:tcp/5432 postgresql 0.50 50 4.2 ms 1e-06",
        "",
        "3 dependencies on 2 hosts in 3.0 min of traffic, at a false discovery rate of 5%.",
    ]


def test_many_clients_are_folded_and_what_is_hidden_is_counted():
    report = proxy_report()
    shown = lines(report)
    assert len(report.rows) == 3000 and len(shown) < 30
    assert sum("--by service" in line for line in shown) == 1
    outputs = [line.split() for line in shown if line.startswith("->")]
    hidden = int(re.search(r"and (\d+) more outputs", "\n".join(shown))[1])
    assert len(outputs) + hidden == len({row["output_remote"] for row in report.rows})
    assert any(line.startswith(f"Shown: {len(outputs)} dependencies on 1 host") for line in shown)
    caused = sum(row["caused"] for row in report.rows if outputs[0][1] == f"{row['output_remote']}:tcp/80")
    assert float(outputs[0][3]) == pytest.approx(caused / 15000, rel=0.05)


def test_all_rows_say_which_are_dependent():
    shown = lines(deps_report([dependency(WEB, DB), dependency(WEB, CACHE, dependent=False, p_value=1.0)]))
    assert [line.split()[-1] for line in shown if line.startswith("->")] == ["yes", "no"]


@pytest.mark.parametrize("name", ["a-long-name." * 20, "\u6570\u636e\u5e93" * 40, "db"])
def test_long_keys_and_names_stay_within_100_columns(name):
    names, source, target = {FAR: name, OTHER: name}, f"{FAR}:sctp/65535", f"{OTHER}:sctp/65535"
    rows = [dependency(source, target, 123456.0, client=OTHER, role=role) for role in ("request", "reply")]
    changes = [change(source, target, "increased", client=OTHER, change_time="2024-03-01T12:00:00.123456789Z")]
    undecided = [rows[0] | {"dependent": False, "rival": f"sctp/65535 from {FAR}"}]
    for report in deps_report(rows, names, undecided=undecided), change_report(changes, names):
        text = render(replace(report, notes=["word " * 60]), "table")
        assert max(map(width, text.splitlines())) <= 100
        assert f"[{OTHER}]:sctp/65535" in text and name[:2] in text


@pytest.mark.parametrize("report", [hostile_report(), hostile_endpoints()])
def test_hostile_names_cannot_steer_the_terminal(report):
    text = render(replace(report, notes=["\x1b[2J"]), "table")
    assert all(line.isprintable() for line in text.split("\n"))
    assert "\\x1b[2J" in text


def test_an_undecided_pair_names_its_rival():
    undecided = [dependency(WEB, DB, dependent=False, rival="tcp/8443 request from *")]
    shown = lines(deps_report([], undecided=undecided))
    assert shown[0].startswith("Undecided") and "10.0.0.2:tcp/5432" in shown[1]
    assert shown[2] == "either tcp/443 (https) or tcp/8443 (https-alt)"


def test_changes_show_before_and_after():
    rows = [change(WEB, DB, "increased", change_time="2024-03-01T12:00:00Z"), change(WEB, CACHE, "slower")]
    assert lines(change_report(rows))[2:5] == [
        "-> 10.0.0.2:tcp/5432 postgresql increased 1.00 -> 3.00 1e-06",
        "calls per input; 95% intervals [0.90, 1.10] -> [2.70, 3.30]; at 2024-03-01T12:00:00Z",
        "-> 10.0.0.3:tcp/6379 redis starts later 4.0 ms -> 120 ms 1e-06",
    ]


def test_only_a_monitor_is_silent_when_nothing_changed():
    assert render(change_report([], kind="monitor"), "table") == ""
    assert render(change_report([]), "table").startswith("No change found")


def test_the_placebo_is_set_against_chance():
    placebo = {"tests": 1000, "p_values": [1e-6] * 30 + [0.08] * 20, "false_discoveries": 30, "holds": False}
    text = "\n".join(lines(deps_report([], placebo=placebo)))
    assert "30 of 1,000 tests" in text and "NOT hold" in text.replace("\n", " ")
    assert f"0.1 50 100.0 {'#' * 10} |" in text and f"0.01 30 10.0 {'#' * 20}|{'#' * 40}" in text


def test_durations():
    texts = [duration_text(seconds) for seconds in (0, 4e-5, 0.0009999, 0.0123, 1.5, 119, 480, 90000)]
    assert texts == ["0 us", "40 us", "1.0 ms", "12 ms", "1.5 s", "119 s", "8.0 min", "25 h"]


def test_a_crowd_of_client_machines_is_folded_only_beside_servers():
    clients = [dependency(f"10.1.0.{n}:udp/53", WEB, client="10.0.0.53", role="reply") for n in range(5)]
    assert sum(line.startswith("->") for line in lines(deps_report(clients))) == 5
    shown = lines(deps_report([dependency(WEB, DB), *clients]))
    assert sum(line.startswith("->") for line in shown) == 1 and any("5 hosts" in line for line in shown)


def test_info_accounts_for_every_frame(ctnor, samples):
    trace = samples / "shop-before.pcap.zst"
    shown = ctnor("info", trace, "--format", "table").stdout.split("\n\n")[1].splitlines()
    frames, *parts = (int(line.split()[-1].replace(",", "")) for line in shown)
    assert frames == sum(parts) == int(ctnor("info", trace).rows[0]["frames"])


def test_channels_with_many_remotes_are_added_up(ctnor, samples):
    arguments = "channels", samples / "proxy.pcap.zst"
    served = [int(row["events"]) for row in ctnor(*arguments).rows if row["service"] == "tcp/3128"]
    text = " ".join(ctnor(*arguments, "--format", "table").stdout.split())
    assert f"serves tcp/3128 (http-proxy) {len(served)} remotes {sum(served):,} " in text


def test_a_named_host_needs_no_guess_from_its_port():
    rows = [dependency(WEB, "10.0.0.2:tcp/3306"), dependency(WEB, "shop/mariadb:tcp/3306")]
    text = render(deps_report(rows, {"10.0.0.2": "mariadb"}), "table")
    assert text.count("mariadb") == 2 and "mysql" not in text


def test_timers_get_the_calls_that_no_input_caused():
    row = dependency(WEB, DB, 0.5, output_events=170, output_period_s=5.0, duration_median_s=0.003)
    timers = [row, dependency(WEB, CACHE, output_events=18, output_period_s=10.0, failed_share=0.02)]
    shown = lines(deps_report([row], outputs=timers))
    assert shown[3:6] == [
        "own timers",
        "-> 10.0.0.2:tcp/5432 postgresql 120 every 5.0 s 3.0 ms",
        "-> 10.0.0.3:tcp/6379 redis 18 every 10 s 2.0%",
    ]
    assert shown[7].startswith("1 dependency on 1 host")


def test_the_count_and_the_notes_leave_out_what_is_not_shown():
    clients = [dependency(f"10.1.0.{n}:udp/53", WEB, client="10.0.0.53", role="reply") for n in range(5)]
    report = deps_report([dependency(WEB, DB), *clients], undecided=[clients[0] | {"rival": "own rhythm"}])
    text = render(replace(report, notes=undecided_notes(report)), "table")
    assert "1 dependency on 1 host" in text and "ndecided" not in text


def test_clients_are_folded_with_one_remark_for_all_ports():
    rows = [dependency(f"10.0.0.1:tcp/{port}", DB, client=f"10.1.0.{n}") for port in (81, 82, 83) for n in range(5)]
    text = render(deps_report(rows), "table")
    assert text.lower().count("clients") == 1 and text.count(": 500 requests") == 3 and "3 dependencies" in text


def test_pushed_messages_are_shown_beside_requests():
    rows = [dependency(f"10.1.0.{n}:tcp/5672", DB, client="10.0.0.53", role="push") for n in range(3)]
    shown = lines(deps_report([dependency(WEB, DB), *rows]))
    assert shown.count("push from 10.0.0.53:tcp/5672 (amqp): 100 messages") == 3


def test_a_rival_endpoint_is_named():
    rival = rival_name("tcp/443", "*", "request", "GET /a from b")
    undecided = [dependency(WEB, DB, dependent=False, input_endpoint="GET /", rival=rival)]
    assert "either GET / on tcp/443 or GET /a from b on tcp/443" in lines(deps_report([], undecided=undecided))

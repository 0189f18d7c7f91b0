"""Parents and traces of simulated applications, from event tables and from packets."""

import json
from collections import Counter, defaultdict

import numpy as np
import pytest

from ctnor_cli.inference.dependencies import rounds
from ctnor_cli.inference.parents import timeline
from tests.support.application import Application
from tests.support.events import Wire, at, two_tiers, written
from tests.support.messages import resp


def judged(ctnor, application, folder):
    rows = ctnor("traces", application.table(folder / "log.csv"), "--jobs", 1).rows
    calls, right = zip(*application.judged(rows), strict=True)
    return np.array([call.server for call in calls]), np.array(right), np.array([float(r["probability"]) for r in rows])


@pytest.mark.parametrize(("rate", "least"), [(20, 0.99), (300, 0.9), (1000, 0.7)])
def test_parents_are_right_as_often_as_their_probability_says(ctnor, tmp_path, rate, least):
    _, right, probability = judged(ctnor, Application(rate, 1000), tmp_path)
    assert len(right) == 5000 and right.mean() > least
    assert probability.mean() == pytest.approx(right.mean(), abs=0.03)
    assert right[probability > 0.99].mean() > 0.98


def test_calls_after_the_reply_have_a_parent_and_a_timer_s_have_none(ctnor, tmp_path):
    server, right, _ = judged(ctnor, Application(30, 600, late=True, timer_rate=5), tmp_path)
    assert right[server == "audit"].mean() > 0.9 and right[server == "metrics"].mean() > 0.95


def test_a_sample_of_a_long_trace_teaches_as_much(ctnor, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "SAMPLE", 600)
    monkeypatch.setattr(timeline, "STRETCH", 200)
    assert judged(ctnor, Application(50, 1000), tmp_path)[1].mean() > 0.98


@pytest.mark.parametrize(("rate", "warned"), [(50, False), (5000, True)])
def test_a_note_names_the_hosts_whose_parents_are_guesses(ctnor, tmp_path, rate, warned):
    run = ctnor("traces", Application(rate, 150).table(tmp_path / "log.csv", only="web"))
    assert ("Timing cannot tell the requests of web apart" in run.stderr) == warned


def test_where_parents_cannot_be_told_their_probability_says_so(ctnor, tmp_path):
    server, right, probability = judged(ctnor, Application(6000, 400), tmp_path)
    at_web = server != "db"
    assert right[at_web].mean() < 0.3 and probability[at_web].mean() == pytest.approx(right[at_web].mean(), abs=0.08)


def test_requests_without_an_endpoint_are_not_passed_off_as_the_whole_service(ctnor, tmp_path):
    rows = (f"{1e9 + at},{1e9 + at + 0.01},in,tcp/80,web,{'GET /cart' * (at % 2)}\n" for at in range(20))
    (log := tmp_path / "log.csv").write_text("time,end,direction,service,host,endpoint\n" + "".join(rows))
    table = ctnor("traces", log, "--by=endpoint", "--format=table").stdout
    assert "web GET /cart " in table and "web, endpoint unknown " in table


def test_a_consumer_is_not_named_after_its_broker(ctnor, tmp_path):
    wire = Wire()
    broker, database = wire.tcp(server="10.0.0.2:6379"), wire.tcp("10.0.0.1:41000", "10.0.0.3:5432")
    for time in np.random.default_rng(0).uniform(100, 900, 20).cumsum().round():
        broker.answer(time, resp(b"message", b"jobs", b"1"))
        database.call(time + 1)
    table = ctnor("traces", written(tmp_path / "trace.pcap", wire), "--slowest=1", "--format=table").stdout
    assert table.count("10.0.0.1, message from redis") == 2


def test_a_host_past_the_limit_of_services_is_refused_with_the_name_of_its_file(ctnor, tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "MOST_SERVICES", 2)
    run = ctnor("traces", Application(1, 5).table(tmp_path / "log.csv", only="web"), "--jobs=1")
    assert run.status == 2 and "log.csv: web serves or calls 4 services, and the limit is 2" in run.stderr


def test_a_handful_of_requests_is_enough(ctnor, tmp_path):
    assert judged(ctnor, Application(1, 5), tmp_path)[1].all()


def test_traces_join_across_files_whose_clocks_differ(ctnor, tmp_path):
    application, skew = Application(30, 300), {"cart": -0.25, "db": 0.04}
    files = [application.table(tmp_path / f"{host}.csv", skew, only=host) for host in ("web", "cart", "db")]
    report = json.loads(ctnor("traces", *files, "--format", "json", "--jobs", 1).stdout)
    traces = defaultdict(Counter)
    for row in report["rows"]:
        traces[row["trace_id"]][row["output_remote"]] += 1
    assert sum(calls == {"auth": 1, "cart": 1, "cache": 1, "db": 2} for calls in traces.values()) >= 297
    (entry,) = report["entries"]
    total = sum(call.end - call.start for call in application.calls if call.server == "web")
    waited = sum(call.end - call.start for call in application.calls if call.server == "db")
    assert entry["requests"] == 300 and entry["backend_shares"]["db"] == pytest.approx(waited / total, abs=0.02)
    assert entry["own_share"] + sum(entry["backend_shares"].values()) == pytest.approx(1, abs=1e-4)


def test_traces_join_across_captures_from_two_hosts(ctnor, tmp_path):
    front, middle, ahead = Wire(), Wire(), 40
    user, sent = front.tcp("10.0.1.1:40000", "10.0.0.2:80"), front.tcp("10.0.0.2:41000", "10.0.0.3:8080")
    served, query = middle.tcp("10.0.0.2:41000", "10.0.0.3:8080"), middle.tcp("10.0.0.3:42000", "10.0.0.4:5432")
    for time in 100 + np.cumsum(np.random.default_rng(0).uniform(12, 60, 100)):
        user.call(time, takes=10)
        sent.call(time + 1, takes=8)
        served.call(time + ahead + 1.2, takes=7.6)
        query.call(time + ahead + 2, takes=5)
    files = [written(tmp_path / f"{at}.pcap", wire.in_order()) for at, wire in enumerate((front, middle))]
    traces = defaultdict(list)
    for row in ctnor("traces", *files).rows:
        traces[row["trace_id"]].append((row["output_service"], float(row["output_time"])))
    whole = [calls for calls in traces.values() if [call[0] for call in calls] == ["tcp/80", "tcp/8080", "tcp/5432"]]
    assert [calls[2][1] - calls[0][1] for calls in whole] == pytest.approx([0.042] * 100, abs=1e-5)


def test_fifty_queries_on_a_connection_have_one_parent_and_a_job_s_have_none(ctnor, tmp_path):
    rng, wire, begins = np.random.default_rng(0), Wire(), {}
    for number, begin in enumerate(np.cumsum(rng.exponential(60, 110)).round(2)):
        time = begin + 0.5 * rng.lognormal(0, 0.3)
        database = wire.tcp(f"10.0.0.2:{20000 + number}", "10.0.0.3:3306").open(time)
        for _ in range(rng.integers(30, 70)):
            time += 0.5 + rng.exponential(0.5) + 300 * (rng.random() < 0.002)  # a stall
            database.call(time, takes=0.3)
            begins[at(round(time, 6)) // 1000] = at(begin) // 1000 if number % 11 else None
        database.close(time + 0.5)
        if number % 11:
            wire.tcp(f"10.0.1.1:{30000 + number}", "10.0.0.2:80").open(begin - 1).call(begin, time + 1 - begin)
    rows = ctnor("traces", written(tmp_path / "trace.pcap", wire.in_order()), "--host", "10.0.0.2").rows
    micros = [[row[name] and round(float(row[name]) * 1e6) for name in ("output_time", "input_time")] for row in rows]
    right = [abs((parent or 0) - (begins[time] or 0)) <= 1000 for time, parent in micros if time in begins]
    assert len(right) > 2000 and np.mean(right) > 0.97


def test_brief_connections_that_requests_share_are_not_held_to_one(ctnor, tmp_path):
    rng, wire, begins = np.random.default_rng(0), Wire(), np.cumsum(np.random.default_rng(1).uniform(3, 30, 400))
    for number, begin in enumerate(begins.round(1)):
        if number % 2 == 0:
            backend = wire.tcp(f"10.0.0.2:{20000 + number}", "10.0.0.3:6379").open(begin + 0.5)
        backend.call(begin + 0.8, takes=1)
        wire.tcp(f"10.0.1.1:{30000 + number}", "10.0.0.2:80").open(begin - 0.3).call(begin, rng.uniform(30, 60))
    rows = ctnor("traces", written(tmp_path / "trace.pcap", wire.in_order()), "--host", "10.0.0.2").rows
    delays = np.array([float(row["output_time"]) - float(row["input_time"] or 0) for row in rows])
    assert len(rows) == 400 and np.mean(delays < 0.002) > 0.97


def test_a_request_makes_calls_only_on_its_own_replica(ctnor, tmp_path):
    wire = Wire()
    for replica, delay in (2, 1), (4, 0.5):
        user = wire.tcp(f"10.0.1.{replica}:40000", f"10.0.0.{replica}:80")
        backend = wire.tcp(f"10.0.0.{replica}:41000", "10.0.0.3:5432")
        for time in np.cumsum(np.random.default_rng(0).uniform(10, 100, 40)):
            user.ask(time)
            backend.call(time + delay)
            user.answer(time + 4)
    (tmp_path / "workloads").write_text("10.0.0.2 web\n10.0.0.4 web\n10.0.0.3 db\n")
    capture = written(tmp_path / "trace.pcap", wire.in_order())
    rows = ctnor("traces", capture, "--workloads", tmp_path / "workloads", "--host", "web").rows
    delays = Counter(
        (
            r["host"],
            r["input_remote"],
            r["output_remote"],
            round(1e3 * (float(r["output_time"]) - float(r["input_time"])), 1),
        )
        for r in rows
    )
    assert delays == {("web", "10.0.1.2", "db", 1): 40, ("web", "10.0.1.4", "db", 0.5): 40}


def test_a_user_s_call_has_no_parent_and_shares_its_trace_with_what_it_caused(ctnor, tmp_path):
    rows = ctnor("traces", written(tmp_path / "trace.pcap", two_tiers().in_order())).rows
    assert len(rows) == 40 and len({row["trace_id"] for row in rows}) == 20
    for user, caused in zip(rows[::2], rows[1::2], strict=True):
        assert (user["input_time"], user["input_service"], user["probability"]) == ("", "", "1.0000")
        assert (caused["input_time"], caused["input_remote"]) == (user["output_time"], user["host"])
        assert caused["trace_id"] == user["trace_id"]


def test_a_call_to_its_own_host_is_not_its_own_parent(ctnor, tmp_path):
    wire = Wire()
    front, back = wire.tcp("127.0.0.1:40000", "127.0.0.1:80"), wire.tcp("127.0.0.1:41000", "127.0.0.1:6379")
    for time in np.cumsum(np.random.default_rng(0).uniform(10, 100, 50)):
        front.ask(time)
        back.call(time + 1)
        front.answer(time + 4)
    rows = ctnor("traces", written(tmp_path / "trace.pcap", wire.in_order())).rows
    assert Counter((r["input_service"], r["output_service"]) for r in rows) == {
        ("", "tcp/80"): 50,
        ("tcp/80", "tcp/6379"): 50,
    }


def test_more_outputs_than_marks_and_more_open_requests_than_room(ctnor, tmp_path):
    rng, lines = np.random.default_rng(0), ["time,end,direction,service,remote"]
    for number, time in enumerate(1e9 + np.cumsum(rng.uniform(0.01, 0.1, 400))):
        lines += [f"{time:.6f},{time + 30:.6f},in,in{number},user", f"{time + 0.001:.6f},,out,out{number % 80},far"]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    delays = [float(r["output_time"]) - float(r["input_time"] or 0) for r in ctnor("traces", tmp_path / "log.csv").rows]
    assert delays == pytest.approx([0.001] * 400, abs=1e-5)

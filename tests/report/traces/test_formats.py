import base64
import json
import re

import numpy as np
import pytest

import ctnor_cli
from ctnor_cli.report.traces import cells
from ctnor_cli.report.traces.rows import COLUMNS
from ctnor_cli.trace.times import epoch_text
from tests.support.application import Application
from tests.support.browser import console, requests
from tests.support.events import Wire, written

HOSTILE = '=<img src=x onerror=alert(1)></script>\x1b[31m,"é'


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return Application(400, 200).table(tmp_path_factory.mktemp("traces") / "log.csv", rename={"db": HOSTILE})


@pytest.fixture
def capture(tmp_path):
    """Twenty requests that each make fifty queries. The last is the slowest, and its further call is refused."""
    wire = Wire()
    user, database = wire.tcp("10.0.1.1:40000", "10.0.0.2:80"), wire.tcp("10.0.0.2:41000", "10.0.0.3:3306")
    for time in np.cumsum(np.random.default_rng(0).uniform(300, 900, 20)).round():
        user.ask(time)
        for query in range(50):
            database.call(time + 1 + 2 * query, takes=1.5)
        user.answer(time + 101)
    user.ask(time + 500)
    for query in range(50):
        database.call(time + 501 + 2 * query, takes=1.5)
    wire.tcp("10.0.0.2:42000", "10.0.0.4:6379").refuse(time + 601)
    user.answer(time + 602)
    return written(tmp_path / "trace.pcap", wire.in_order())


def test_cells_are_what_python_would_write(monkeypatch):
    monkeypatch.setattr(cells, "PIECE", 100)
    values = np.array([0, 1, -1, 10**9, -(10**9) - 5, 999_999_999, 2**63 - 1, 1_700_000_000_123_456_789])
    words = cells.where(values >= 0, cells.texts(["", "é\0", "long"], np.arange(8) % 3), "no")
    parts = cells.seconds(values), " ", cells.decimals(values), " ", words, cells.hexadecimal(values[:, None])
    expected = [
        f"{epoch_text(value)} {value} {['', 'é' + chr(0), 'long'][at % 3] if value >= 0 else 'no'}{value % 2**64:016x}"
        for at, value in enumerate(values.tolist())
    ]
    assert "".join(cells.lines(parts, 8, ";")) == ";".join(expected)


def test_every_format_and_the_api_hold_the_same_rows(ctnor, log):
    rows, report = ctnor("traces", log).rows, json.loads(ctnor("traces", log, "--format", "json").stdout)
    lines = [json.loads(line) for line in ctnor("traces", log, "--format", "jsonl").stdout.splitlines()]
    frame = ctnor_cli.traces(log)
    assert lines == report["rows"] and report["schema"] == 1 and len(rows) == 1000
    assert list(rows[0]) == list(lines[0]) == list(frame.columns) == list(COLUMNS)
    for name in ("output_time", "output_end", "probability"):
        assert [float(row[name]) for row in rows] == [line[name] for line in lines]
        assert frame[name].tolist() == pytest.approx([line[name] for line in lines], abs=1e-6, rel=0)
    assert [row["trace_id"] for row in rows] == [line["trace_id"] for line in lines] == frame["trace_id"].tolist()
    assert HOSTILE in set(frame["output_remote"]) and f"'{HOSTILE}" in {row["output_remote"] for row in rows}


def test_the_bytes_do_not_depend_on_the_cores(ctnor, log):
    one, two = (ctnor("traces", log, "--format", "otlp", "--jobs", jobs).stdout for jobs in (1, 2))
    assert one == two != ""


def test_slowest_writes_only_those_traces(ctnor, log):
    every, some = ctnor("traces", log).rows, ctnor("traces", log, "--slowest", 3).rows
    ids = {row["trace_id"] for row in some}
    assert len(ids) == 3 and some == [row for row in every if row["trace_id"] in ids]


def otlp_spans(text):
    """Parsed strictly. OTLP's JSON differs from protobuf's own only in its ids, which are hexadecimal."""
    service = pytest.importorskip("opentelemetry.proto.collector.trace.v1.trace_service_pb2")
    from google.protobuf import json_format

    def recoded(found):
        assert len(found[2]) in ((32,) if found[1] == "traceId" else (16, 0))
        return f'"{found[1]}":"{base64.b64encode(bytes.fromhex(found[2])).decode()}"'

    assert not re.search(r'"(kind|code)":"|"[a-z]+_[a-z_]+":|UnixNano":\d', text)
    text = re.sub(r'"(traceId|spanId|parentSpanId)":"([^"]*)"', recoded, text)
    request = json_format.Parse(text, service.ExportTraceServiceRequest())
    return [(attributes(r.resource)["service.name"], s) for r in request.resource_spans for s in r.scope_spans[0].spans]


def attributes(holder):
    return {item.key: getattr(item.value, item.value.WhichOneof("value")) for item in holder.attributes}


def test_otlp_spans_form_trees_of_servers_and_clients(ctnor, log):
    spans = otlp_spans(ctnor("traces", log, "--format", "otlp").stdout)
    by_id = {span.span_id: (host, span) for host, span in spans}
    assert len(by_id) == len(spans) == 2200 and HOSTILE in dict(spans)
    assert {span.trace_id.hex() for _, span in spans} >= {row["trace_id"] for row in ctnor("traces", log).rows}
    assert [host for host, span in spans if not span.parent_span_id] == ["web"] * 200
    for host, span in spans:
        assert attributes(span)["ctnor.inferred"] is True and 0 <= attributes(span)["ctnor.probability"] <= 1
        if span.parent_span_id:
            its_host, parent = by_id[span.parent_span_id]
            assert parent.trace_id == span.trace_id and parent.start_time_unix_nano <= span.start_time_unix_nano
            assert {parent.kind, span.kind} == {span.SPAN_KIND_SERVER, span.SPAN_KIND_CLIENT}
            assert (its_host == host) == (span.kind == span.SPAN_KIND_CLIENT)


def test_otlp_begins_at_the_entry_and_marks_a_failure(ctnor, capture):
    spans = otlp_spans(ctnor("traces", capture, "--format", "otlp", "--slowest", 1).stdout)
    assert [(host, span.name) for host, span in spans if not span.parent_span_id] == [("10.0.0.2", "tcp/80")]
    failed = next(span for _, span in spans if span.status.code == span.status.STATUS_CODE_ERROR)
    assert (
        attributes(failed).items()
        >= {"server.address": "10.0.0.4", "server.port": 6379, "error.type": "refused"}.items()
    )


def test_the_table_gives_shares_and_folds_fifty_queries(ctnor, capture):
    text = ctnor("traces", capture, "--format", "table", "--slowest", 1).stdout
    assert re.search(r"10.0.0.2 http +21 +101 ms +102 ms +10.0.0.3 mysql 74%, own 26%\n", text)
    assert re.search(r"\n  10.0.0.3 mysql x50 +75 ms \|#{39}. ?\|?", text)
    assert re.search(r"\n  10.0.0.4 redis +\d+ us \| +x\| refused", text)


def test_a_request_s_twin_with_no_call_adds_no_time_of_its_own(ctnor, tmp_path):
    lines = ["time,end,direction,service"]
    for time in 1e9 + np.cumsum(np.random.default_rng(0).uniform(1, 3, 30)):
        lines += [f"{time:.6f},{time + 0.1:.6f},in,page"] * 2 + [f"{time + 0.001:.6f},{time + 0.091:.6f},out,query"]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    (entry,) = json.loads(ctnor("traces", tmp_path / "log.csv", "--format", "json").stdout)["entries"]
    assert entry["own_share"] == pytest.approx(0.1, abs=0.01) and list(entry["backend_shares"]) == ["query"]


def test_an_uncertain_link_looks_uncertain_in_a_narrow_inert_table(ctnor, log):
    text = ctnor("traces", log, "--format", "table", "--slowest", 50).stdout
    doubtful = [line for line in text.splitlines() if re.search(r"\|.*\?.*\|", line)]
    assert doubtful and all(re.search(r"p=0\.[0-8]\d|p=0\.90|\d unsure", line) for line in doubtful)
    assert "\x1b" not in text and max(map(len, text.splitlines())) <= 100


def test_the_page_draws_and_unfolds_waterfalls_offline(ctnor, log, browser, tmp_path):
    assert ctnor("traces", log, "--slowest", 30, "-o", tmp_path / "page.html").status == 0
    console(browser), requests(browser)
    browser.get((tmp_path / "page.html").as_uri())

    def find(selector):
        return browser.find_elements("css selector", selector)

    assert len(find(".waterfall")) == 10 and len(find("#entries tr")) == 1 and not find("img")
    assert "<img src=x" in find(".waterfall")[0].text
    request, first_call = find(".waterfall .call")[:2]
    assert request.rect["x"] < first_call.rect["x"] and 0 < first_call.rect["width"] < request.rect["width"]
    find(".label button")[0].click()
    assert len(find(".unfolded .line")) == 2
    find("#waterfalls-status button")[0].click()
    assert len(find(".waterfall")) == 20
    assert find(".waterfall .unsure")[0].value_of_css_property("border-top-style") == "dashed"
    find("#entries button")[0].click()
    assert find("#slowest-heading")[0].text == "Slowest requests of web page"
    assert console(browser) == [] and requests(browser) == [(tmp_path / "page.html").as_uri()]


@pytest.mark.parametrize("format", ["table", "csv", "json", "jsonl", "otlp", "html"])
@pytest.mark.parametrize("calls", [0, 1])
def test_a_capture_with_nothing_to_trace_says_why(ctnor, tmp_path, wire, format, calls):
    if calls:
        wire.tcp().call(0)
    run = ctnor("traces", written(tmp_path / "trace.pcap", wire), "--format", format, "--slowest", 1 if calls else 2)
    assert run.status == 0 and re.search("There are no|No host both", run.stdout + run.stderr)
    if format in ("json", "otlp"):
        assert isinstance(json.loads(run.stdout), dict)


@pytest.mark.parametrize(("option", "value"), [("--slowest", 0), ("--events", "packets"), ("--window", "soon")])
def test_a_bad_option_is_one_line_that_names_it(ctnor, capture, option, value):
    run = ctnor("traces", capture, option, value)
    assert run.status == 2 and option in run.stderr and run.stderr.count("\n") == 1

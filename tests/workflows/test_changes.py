import csv
import json

import pytest

from ctnor_cli.trace.times import parse_time

KINDS = {"added": "added", "dropped": "dropped", "more": "increased", "less": "decreased", "later": "slower"}
SERVERS = "--by", "service", "--host", "10.77.0.0/24"


def alarms(rows):
    return {
        (f"{r['host']}:{r['input_service'][4:]}", f"{r['output_remote']}:{r['output_service'][4:]}", r["change"])
        for r in rows
    }


@pytest.fixture(scope="module")
def shop(samples):
    with open(samples / "shop-truth.csv") as file:
        truth = {(row["cause"], row["target"], KINDS[row["change"]]) for row in csv.DictReader(file) if row["change"]}
    return samples / "shop-before.pcap.zst", samples / "shop-after.pcap.zst", truth


@pytest.mark.parametrize("options", [[], ["--fast"]])
def test_the_ten_changes_of_the_sample_are_named(ctnor, shop, options):
    before, after, truth = shop
    run = ctnor("changepoint", "--before", before, "--after", after, *SERVERS, "--exit-code", *options)
    assert run.status == 1 and truth <= alarms(run.rows)
    assert {kind for *_, kind in alarms(run.rows) - truth} <= {"slower", "faster", "takes_longer", "takes_less"}


def test_saved_events_a_split_and_a_stretch_give_the_same_rows_as_two_captures(ctnor, shop, tmp_path):
    before, after, _ = shop
    expected = ctnor("changepoint", "--before", before, "--after", after, *SERVERS).stdout
    for path, name in ((before, "a"), (after, "b")):
        ctnor("events", path, "-o", tmp_path / f"{name}.ctnor")
    info = json.loads(ctnor("info", after, "--format", "json").stdout)
    for question in (
        ["--before", tmp_path / "a*", "--after", tmp_path / "b.ctnor"],
        [tmp_path, "--split", info["first_time"]],
        [tmp_path, "--split", info["first_time_utc"]],
        [tmp_path, "--during", info["first_time"], "+1d"],
    ):
        assert ctnor("changepoint", *question, *SERVERS).stdout == expected


def test_a_scan_dates_the_changes_between_the_two_captures(ctnor, shop):
    before, after, truth = shop
    rows = [row for row in ctnor("changepoint", before, after, "--scan", *SERVERS).rows if alarms([row]) <= truth]
    stop, start = (json.loads(ctnor("info", path, "--format", "json").stdout) for path in (before, after))
    earliest, latest = parse_time(stop["last_time"]) - 15e9, parse_time(start["first_time"]) + 15e9
    assert len(rows) >= 9 and all(earliest < parse_time(row["change_time"]) < latest for row in rows)


def test_no_change_is_silent_and_status_0(ctnor, shop):
    for question in ([shop[0], "--split", "+30s"], ["--before", shop[0], "--after", shop[0]], [shop[0], "--scan"]):
        run = ctnor("changepoint", *question, *SERVERS, "--exit-code")
        assert (run.status, run.rows, run.stderr) == (0, [], "") and run.stdout.startswith("host,")


def test_a_host_that_drops_its_only_call_is_reported(ctnor, tmp_path):
    for name, weight, start in (("a.csv", 1, "2024-01-01T00:00Z"), ("b.csv", 0, "2024-03-01T00:00Z")):
        ctnor("simulate", "--weights", weight, "--noise-rate", 0, "--start", start, "-o", tmp_path / name)
    arguments = "--before", tmp_path / "a.csv", "--after", tmp_path / "b.csv", "--format", "json"
    report = json.loads(ctnor("changepoint", *arguments).stdout)
    assert [(row["change"], row["weight_after"]) for row in report["rows"]] == [("dropped", 0)]
    assert [(model["period"], model["events"] > 0) for model in report["models"]] == [
        ("before", True),
        ("after", False),
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "give --before and --after, or"),
        (["TRACE"], "give --before and --after, or"),
        (["--before", "TRACE"], "go together"),
        (["--before", "TRACE", "TRACE", "--after", "TRACE"], "quote the glob"),
        (["TRACE", "--scan", "--split", "+1s"], "one of --split"),
        (["TRACE", "--split", "noon"], "'noon' is not ISO 8601"),
        (["TRACE", "--split", "+1h"], "leaves one period empty: the trace runs from 2026"),
        (["TRACE", "--during", "+20s", "+10s"], "is not before"),
        (["TRACE", "--scan", "--min-effect", "-1"], "must be 0 or more"),
        (["TRACE", "--scan", "--host", "192.0.2.1"], "--host 192.0.2.1"),
    ],
)
def test_a_bad_question_is_one_line(ctnor, shop, arguments, words):
    run = ctnor("changepoint", *(shop[0] if argument == "TRACE" else argument for argument in arguments))
    assert (run.status, run.stderr.count("\n")) == (2, 1) and words in run.stderr


def test_a_file_in_both_periods_and_a_comparison_of_nothing_are_pointed_out(ctnor, tmp_path):
    for name, start in (("a.csv", 0), ("b.csv", 10_000)):
        ctnor("simulate", "--start", start, "-o", tmp_path / name)
    arguments = "changepoint", "--after", tmp_path / "b.csv", "--min-effect", "50%", "--before"
    assert "b.csv is in both periods" in ctnor(*arguments, tmp_path).stderr
    assert "No dependency could be tested" in ctnor(*arguments, tmp_path / "a.csv", "--inputs", "replies").stderr

import csv
import json

import numpy as np
import pytest

from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS


def truth(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def table(path, inputs, outputs):
    """An event table of one host, from {service: times}."""
    rows = [
        f"{t:.6f},{way},{name}" for way, part in (("in", inputs), ("out", outputs)) for name in part for t in part[name]
    ]
    path.write_text("\n".join(["time,direction,service", *rows]))
    return path


def test_the_sample_proxy(ctnor, samples):
    true = {(row["client"], row["origin"]) for row in truth(samples / "proxy-truth.csv")}
    rows = ctnor("deps", samples / "proxy.pcap.zst").rows
    found = {(row["input_remote"], row["output_remote"]) for row in rows if row["output_service"] == "tcp/80"}
    assert len(found & true) >= 0.93 * len(true) and len(found - true) <= 0.05 * len(found)


def test_the_sample_shop_and_its_timers(ctnor, samples):
    calls = {(row["cause"], row["target"]) for row in truth(samples / "shop-truth.csv") if int(row["before"])}
    true = {pair for pair in calls if "timer" not in pair[0]}
    rows = ctnor("deps", samples / "shop-before.pcap.zst", "--by", "service", "--host", "10.77.0.0/24").rows
    edges = [(f"{r['host']}:{r['input_service'][4:]}", f"{r['output_remote']}:{r['output_service'][4:]}") for r in rows]
    found = {edge for edge, row in zip(edges, rows, strict=True) if row["input_role"] == "request"}
    assert len(found & true) >= 0.93 * len(true) and len(found - true) <= 0.05 * len(found)
    served = {(cause.split(":")[0], target) for cause, target in true}
    assert {(cause.split(":")[0], target) for cause, target in edges} <= served


def test_the_bytes_do_not_depend_on_jobs_and_all_only_adds_rows(ctnor_process, samples):
    for name in ("proxy.pcap.zst", "shop-before.pcap.zst"):
        one, three = (ctnor_process("deps", samples / name, "--format", "json", "--jobs", jobs) for jobs in (1, 3))
        assert one.stdout == three.stdout
    everything = json.loads(ctnor_process("deps", samples / name, "--format", "json", "--all").stdout)
    assert [row for row in everything["rows"] if row["dependent"]] == json.loads(one.stdout)["rows"]
    assert all(row["dependent"] == (row["q_value"] <= 0.05) for row in everything["rows"])


@pytest.mark.parametrize("options", [[], ["--inputs", "all"], ["--inputs", "replies"], ["--events", "packets"]])
def test_the_shares_of_each_model_add_up(ctnor, samples, options):
    arguments = "--host", "10.77.0.12", "--by", "service", "--format", "json", *options
    report = json.loads(ctnor("deps", samples / "shop-before.pcap.zst", *arguments).stdout)
    assert report["rows"] and tuple(report["rows"][0]) == DEPENDENCY_COLUMNS
    for model in report["models"]:
        rest = model["leak_share"] + model["autocorrelation_share"] + model["other_inputs_share"]
        assert model["converged"] and rest + sum(cause["share"] for cause in model["causes"]) == pytest.approx(
            1, abs=1e-3
        )


def test_the_evidence_counts_every_pair_and_a_service_takes_its_own_delay_family(ctnor, tmp_path):
    rng = np.random.default_rng(0)
    jobs = np.sort(rng.uniform(0, 500, 300)).round(6)
    printed = (jobs + rng.normal(0.8, 0.05, 300)).round(6)
    path = table(tmp_path / "t.csv", {"job": jobs}, {"print": printed, "log": jobs + 0.001})
    models = json.loads(ctnor("deps", path, "--delay", "print=uniform-gauss", "--format", "json").stdout)["models"]
    causes = {model["output_service"]: model["causes"][0] for model in models}
    assert causes["log"]["delay"]["family"] == "histogram"
    assert causes["print"]["delay"]["mean_s"] == pytest.approx(0.8, abs=0.02)
    evidence = causes["print"]["evidence"]
    assert evidence["observed"] == np.histogram(printed[:, None] - jobs, evidence["edges_s"])[0].tolist()
    assert sum(evidence["fitted"]) == pytest.approx(sum(evidence["observed"]), rel=0.1)


def test_rivals_are_named_in_every_form(ctnor, tmp_path):
    rng = np.random.default_rng(0)
    pages = rng.uniform(0, 300, 300)
    path = table(tmp_path / "t.csv", {"page": pages, "style": pages}, {"db": pages + rng.uniform(0.01, 0.05, 300)})
    listed = ctnor("deps", path)
    assert listed.rows == [] and "rival causes: 2 pairs" in listed.stderr
    rivals = {row["input_service"]: row["rival"] for row in ctnor("deps", path, "--all").rows}
    assert rivals == {"page": "style request from *", "style": "page request from *"}
    assert ctnor("deps", path, "--format", "table").stdout.count("either style or page\n") == 1
    assert ctnor("deps", path, "--format", "table").stdout.count("either") == 1


def test_the_placebo_is_quiet_on_the_sample_and_warns_of_a_baseline(ctnor, samples):
    sound = ctnor("deps", samples / "proxy.pcap.zst", "--placebo", "--format", "json")
    assert json.loads(sound.stdout)["placebo"]["holds"] and "does not hold" not in sound.stderr
    unsound = ctnor("deps", samples / "shop-before.pcap.zst", "--placebo", "--method", "cooccurrence", "--window", "1s")
    assert "the null does not hold on this capture" in unsound.stderr


@pytest.mark.parametrize(("true_rows", "holds"), [(0, False), (30, True)])
def test_the_placebo_fails_where_many_pairs_only_keep_in_step(ctnor, tmp_path, true_rows, holds):
    rng, minutes = np.random.default_rng(0), 60 * np.arange(1, 16)
    inputs = {"report": minutes + rng.exponential(0.001, 15), "page": rng.uniform(0, 960, 200)}
    outputs = {"backup": minutes + 0.05 + rng.exponential(0.001, 15)}
    outputs |= {f"store{n}": inputs["page"] + rng.exponential(0.01, 200) for n in range(true_rows)}
    table(path := tmp_path / "events.csv", inputs, outputs)
    run = ctnor("deps", path, "--inputs", "requests", "--placebo", "--format", "json")
    report = json.loads(run.stdout)
    assert (len(report["rows"]), report["placebo"]["in_step"], report["placebo"]["holds"]) == (true_rows, 1, holds)
    assert ("timing cannot tell 1 pair from timers in step" in run.stderr) != holds


def test_a_sample_of_the_calls_shows_no_timer_and_busy_clients_get_a_note(ctnor, tmp_path, monkeypatch):
    monkeypatch.setattr("ctnor_cli.inference.dependencies.fitting.MOST_ENTRIES", 20_000)
    rng = np.random.default_rng(0)
    rows = [f"{time:.6f},in,web,client{at % 10}" for at, time in enumerate(rng.uniform(0, 30, 15_000))]
    rows += [f"{time:.6f},out,db,db" for time in rng.uniform(0, 30, 40_000)]
    (path := tmp_path / "events.csv").write_text("\n".join(["time,direction,service,remote", *rows]))
    report = json.loads(ctnor("deps", path, "--format", "json").stdout)
    assert [output["output_period_s"] for output in report["outputs"]] == [None]
    assert [any(words in note for note in report["notes"]) for words in ("on a sample", "busy clients")] == [True] * 2


def test_a_crowd_of_passing_clients_is_counted_and_can_be_asked_for(ctnor, samples, monkeypatch):
    monkeypatch.setattr("ctnor_cli.workflows.shared.hosts.CROWD", 3)
    monkeypatch.setattr("ctnor_cli.workflows.shared.hosts.FEW_CALLS", 10_000)
    run = ctnor("deps", samples / "shop-before.pcap.zst")
    assert "Not fitted: 20 hosts" in run.stderr and {row["host"][:8] for row in run.rows} == {"10.77.0."}
    assert ctnor("deps", samples / "shop-before.pcap.zst", "--host", "10.77.1.0/24").rows

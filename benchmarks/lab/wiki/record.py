"""Sets up the wiki's network, runs the three periods, and saves the recording."""

import json
import time
from dataclasses import astuple, fields
from pathlib import Path

from benchmarks.lab import folder
from benchmarks.lab.network import BRIDGE, SWITCH, Lab, open_lab
from benchmarks.lab.processes import Process
from benchmarks.lab.tap import tapping
from benchmarks.lab.wiki import application
from benchmarks.lab.wiki.addresses import ADDRESS, REPLICAS, USERS, workloads_file
from benchmarks.lab.wiki.calls import FROM_USER, Call, joined, logged_calls, socket_calls
from benchmarks.lab.wiki.front import certificate, start_front
from benchmarks.lab.wiki.plan import ANSWERS, INCIDENT, LOAD
from benchmarks.lab.wiki.truth import COLUMNS, truth_rows
from benchmarks.lab.wiki.users import FAILED, users, warm_up

SNAP_LENGTH = 160  # Keeps every request line whole.
QUIET_SECONDS = 10  # Varnish forgets the last period's pages.


def _start_site(lab: Lab, seed: int) -> list[Process]:
    for host, address in ADDRESS.items():
        lab.add_host(host, address)
        (lab.work / host).mkdir()
    lab.add_host("users", *USERS)
    application.start_stores(lab)
    application.install(lab, seed)
    for host in REPLICAS:
        application.start_replica(lab, host)
    loggers = start_front(lab)
    lab.finish(lab.act("users", warm_up, seed, certificate(lab)))
    application.start_job_runner(lab)
    return loggers


def _read_calls(lab: Lab, loggers: list[Process]) -> list[Call]:
    for logger in loggers:
        lab.stop(logger)
    logs, from_sockets = [logger.output for logger in loggers], []
    for host in REPLICAS:
        logs.append((lab.work / host / "probes.log").read_text())
        whole_lines = (lab.work / host / "sockets.log").read_text().rpartition("\n")[0]
        from_sockets += socket_calls(ADDRESS[host], whole_lines)
    return joined(logged_calls("\n".join(logs)), from_sockets)


def _save_truth(out: Path, periods: dict[str, list[Call]]) -> None:
    for period, calls in periods.items():
        folder.save_table(out / f"calls-{period}.csv.zst", [field.name for field in fields(Call)], map(astuple, calls))
    folder.save_table(out / "truth.csv", COLUMNS, truth_rows(periods))
    (out / "workloads").write_text(workloads_file())
    (out / "answers.json").write_text(json.dumps(ANSWERS, indent=1) + "\n")


def record(out: Path, seed: int, seconds: float, rate: float, level: int) -> str:
    """Write each period's capture and calls, and what is known about them all. Return a summary."""
    application.require_mediawiki()
    folder.prepare(out)
    taps, failed = {}, {}
    with open_lab() as lab:
        loggers = _start_site(lab, seed)
        for period in LOAD:
            if period == "after":
                (lab.work / INCIDENT).touch()
            time.sleep(QUIET_SECONDS)
            with tapping(lab, SWITCH, BRIDGE, period, SNAP_LENGTH) as taps[period]:
                crowd = lab.act("users", users, seed, certificate(lab), period, seconds, rate)
                failed[period] = lab.finish(crowd).count(FAILED)
        calls = _read_calls(lab, loggers)
        for tap in taps.values():
            folder.save_capture(out, tap, level)
    periods = {period: [call for call in calls if tap.start <= call.start <= tap.stop] for period, tap in taps.items()}
    _save_truth(out, periods)
    captures = {}
    for period, tap in taps.items():
        requests = sum(call.parent == FROM_USER for call in periods[period])
        captures[period] = tap.facts() | {"requests": requests, "failed_requests": failed[period]}
    folder.save_facts(out, {"scenario": "wiki", "seed": seed, "seconds": seconds, "rate": rate, "captures": captures})
    return folder.summary(captures)

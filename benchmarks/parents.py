"""Scores `ctnor traces` against logs that give each call's true parent: `python -m benchmarks.parents --help`."""

import time
from dataclasses import replace
from typing import Any

import click
import numpy as np
import pandas as pd

from ctnor_cli.inference.parents.matching import Ends, match
from ctnor_cli.inference.parents.spans import CALL, SERVED, Spans
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arranging import arranged
from ctnor_cli.trace.arrays import Integers, offsets_of
from ctnor_cli.trace.selection import selected
from ctnor_cli.trace.trace import OUTPUT, REPLIED, Trace
from ctnor_cli.trace.trace import SERVED as SEEN_AT_SERVER
from ctnor_cli.workflows.shared.settings import Settings
from ctnor_cli.workflows.traces.run import traces, traces_in

TIMES = ["start", "end", "server_start", "server_end"]


def read_truth(path: str) -> pd.DataFrame:
    """`parent` and `root` become row numbers, and times nanoseconds. A server's own times are optional."""
    calls = pd.read_csv(path, dtype={"id": str, "parent": str, "operation": str})
    calls = calls.fillna({"operation": "", "client_port": 0, "port": 0})
    for name in TIMES:
        own = calls[name.removeprefix("server_")]
        calls[f"{name}_ns"] = (calls.get(name, own).fillna(own) * 1e6).round().astype(np.int64) * 1000
    parent = pd.Index(calls["id"]).get_indexer(calls["parent"])
    root = np.where(parent < 0, np.arange(len(calls)), parent)
    while (root != root[root]).any():
        root = root[root]
    return calls.assign(parent=parent, root=root, **{name: calls[f"{name}_ns"] for name in TIMES})


def overlaid(calls: pd.DataFrame, load: int) -> pd.DataFrame:
    """The recording cut into `load` parts, which are laid over one another. Each trace stays whole."""
    began = calls["start"].to_numpy()[calls["root"]] - calls["start"].min()
    shift = began - began % (began.max() // load + 1)
    return calls.assign(**{name: calls[name] - shift for name in TIMES})


def trace_of(calls: pd.DataFrame, endpoints: bool) -> Trace:
    """What a capture of these calls would hold, but for their connections."""
    ends, addresses = pd.factorize(pd.concat([calls["client"], calls["server"]]))
    service, services = pd.factorize("tcp/" + calls["port"].astype(int).astype(str))
    endpoint, labels = pd.factorize(pd.concat([pd.Series([""]), calls["operation"]]))
    trace = Trace(
        tuple(addresses),
        tuple(services),
        links=np.column_stack([*ends.reshape(2, -1), service]),
        offsets=offsets_of(np.ones(len(calls), np.int64)),
        time=calls["start"].to_numpy(copy=True),
        end=calls["end"].to_numpy(copy=True),
        seen=np.full(len(calls), OUTPUT | SEEN_AT_SERVER | REPLIED, np.uint8),
        views=(np.array([[calls["start"].min(), calls["end"].max()]]),),
        view=np.zeros(len(addresses), np.int64),
    )
    return arranged(
        replace(trace, endpoint=endpoint[1:].astype(np.uint16), endpoints=tuple(labels)) if endpoints else trace
    )


def _spans_of_calls(calls: pd.DataFrame, spans: Spans, kind: int, times: list[str]) -> Integers:
    """For each true call, the span of this kind that matches it best on its link, or -1."""
    found, number = np.full(len(calls), -1), {name: at for at, name in enumerate(spans.hosts)}
    client, server = (spans.host, spans.remote) if kind == CALL else (spans.remote, spans.host)
    for (asker, answerer), link in calls.sort_values(times).groupby(["client", "server"]):
        rows = np.flatnonzero((spans.kind == kind) & (client == number.get(asker)) & (server == number.get(answerer)))
        rows = rows[np.lexsort((spans.end[rows], spans.start[rows]))]
        true = Ends(*(link[name].to_numpy(np.int64) for name in (*times, "client_port")))
        partner = match(true, Ends(spans.start[rows], spans.end[rows], spans.port[rows]))[0]
        found[link.index] = np.append(rows, -1)[partner]
    return found


def score(calls: pd.DataFrame, spans: Spans, apart: bool) -> dict[str, float]:
    """A call counts if it has a true parent, and is wrong if it has no span. `apart`: each end had its own record."""
    made, parent = _spans_of_calls(calls, spans, CALL, TIMES[:2]), calls["parent"].to_numpy()
    served, requests = np.full(len(spans) + 1, -1), np.flatnonzero(spans.kind == SERVED)
    served[spans.parent[requests]] = requests
    became = np.where(made < 0, -1, served[made])
    request = _spans_of_calls(calls, spans, SERVED, TIMES[2:]) if apart else became
    counted, seen = parent >= 0, (parent >= 0) & (made >= 0)
    right = seen & (request[parent] >= 0) & (spans.parent[made] == request[parent])
    roots = np.unique(calls["root"][counted])
    broken = calls["root"][counted & ~(right & (became == request))].to_numpy()
    # A call that a trace should not hold spoils it too.
    true_call = np.full(len(spans) + 1, -1)
    true_call[request] = np.arange(len(calls))
    taken = (made >= 0) & ~right & (spans.parent[made] >= 0)
    hosts = true_call[spans.parent[made[taken]]]
    broken = np.append(broken, calls["root"].to_numpy()[hosts[hosts >= 0]])
    return {
        "calls": right[counted].mean(),
        "whole traces": 1 - np.isin(roots, broken).mean(),
        "overconfidence": spans.probability[made[seen]].mean() - right[seen].mean(),
        "not seen": 1 - seen[counted].mean(),
    }


@click.command()
@click.argument("truth")
@click.argument("trace", required=False)
@click.option("--load", type=int, multiple=True, default=[1], help="Without TRACE: times the recorded load. Repeats.")
@click.option("--by", default="peer", help="As for ctnor.")
@click.option("--workloads", multiple=True, help="As for ctnor.")
def main(truth: str, trace: str | None, load: tuple[int, ...], **options: Any) -> None:
    """Score the traces inferred from TRACE, or from the times in TRUTH itself.

    TRUTH is a CSV file with id, parent, start, end, client, client_port, server, port and operation.
    """
    settings, recorded = Settings.of(jobs=1, **options), read_truth(truth)
    for factor in load:
        calls, began = overlaid(recorded, factor), time.process_time()
        logged = trace_of(calls, options["by"] == "endpoint")
        report = traces([trace], settings) if trace else traces_in(logged, settings)
        names, took = selected(logged, settings.channels).workloads, time.process_time() - began
        calls = calls.assign(**{end: calls[end].replace(names) for end in ("client", "server")})
        rate = np.sum(calls["parent"] < 0) / (np.ptp(calls["start"]) / NANOSECONDS)
        scores = score(calls, report.forest.spans, apart=bool(trace) and "server_start" in pd.read_csv(truth, nrows=0))
        figures = ", ".join(f"{name} {value:.1%}" for name, value in scores.items())
        click.echo(f"{rate:.0f} traces a second: {figures}; {took:.1f} s")


if __name__ == "__main__":
    main()

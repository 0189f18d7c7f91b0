"""Reports built by hand, so that every figure in them is known."""

from ctnor_cli.report.formats import render
from ctnor_cli.report.names_file import NameRules
from ctnor_cli.report.results.changes import CHANGE_COLUMNS, ChangeReport
from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS, DependencyReport
from ctnor_cli.workflows.shared.naming import named

HOSTILE = [
    "</script><script>window.broken=1</script>",
    "<img src=x onerror=window.broken=1>",
    "<!--<script>",
    "caf\u00e9 \u6570\u636e\u5e93 \U0001f600",
    'a" -> b; c [label="d',
    "back\\slash\\N\\",
    '"]; click n1 href',
    "%%{init: {}}%% end",
    "`**bold**` _x_ &amp; #35;",
    "lifestyle:a#b; fa:fa-car $$x^2$$",
    "1. www.example.com http://a.example",
    "- a@example.com",
    "=cmd|' /C calc'!A0",
    "$data ${style}",
    'x"} 1\nfake_metric 2',
    "\x1b[2J\x9b\u202e\r\0",
]


def _keys(source, target, client, role):
    host, service = source.rsplit(":", 1)
    remote, output = target.rsplit(":", 1)
    keys = {"host": host, "input_service": service, "input_remote": client, "input_role": role}
    return keys | {"output_service": output, "output_remote": remote}


def dependency(source, target, weight=1.0, events=100, client="*", role="request", **columns):
    """`source` and `target` are written `address:service`."""
    values = {"input_events": events, "output_events": 1000, "weight": weight, "caused": weight * events}
    values |= {"delay_median_s": 0.0042, "statistic": 50.0, "p_value": 1e-9, "q_value": 1e-6, "dependent": True}
    return dict.fromkeys(DEPENDENCY_COLUMNS) | _keys(source, target, client, role) | values | columns


def change(source, target, kind, before=1.0, after=3.0, client="*", **columns):
    values = {"change": kind, "changed": kind not in ("none", "untestable")}
    values |= {"delay_median_before_s": 0.004, "delay_median_after_s": 0.12, "statistic": 50.0}
    values |= {"p_value": 1e-9, "q_value": 1e-6, "input_events_before": 100, "input_events_after": 120}
    for period, weight in (("before", before), ("after", after)):
        values[f"weight_{period}"] = weight
        if weight is not None:
            values |= {f"weight_{period}_low": 0.9 * weight, f"weight_{period}_high": 1.1 * weight}
    return dict.fromkeys(CHANGE_COLUMNS) | _keys(source, target, client, "request") | values | columns


def model(row, period=None):
    evidence = {"edges_s": [0, 0.001, 0.01, 0.1, 1.0], "observed": [3, 80, 21, 90]}
    evidence |= {"fitted": [2.5, 78.0, 22.0, 91.0], "chance": [0.1, 0.9, 9.0, 90.0]}
    cause = {key: row[key] for key in ("input_service", "input_remote", "input_role")}
    cause |= {"share": 0.6, "delay": {"family": "histogram", "shared": False}, "evidence": evidence}
    shares = {"leak_share": 0.25, "autocorrelation_share": 0.1, "other_inputs_share": 0.05}
    output = {key: row[key] for key in ("host", "output_service", "output_remote")}
    return output | shares | {"period": period, "events": 1000, "converged": True, "causes": [cause]}


def deps_report(rows, names=None, **details):
    details = {"hosts": sorted({row["host"] for row in rows}), "spans": [["100.0", "280.5"]]} | details
    return named(DependencyReport("deps", DEPENDENCY_COLUMNS, rows, {"fdr": 0.05}, **details), names or {}, NameRules())


def change_report(rows, names=None, kind="changepoint", **details):
    details = {"spans": {"before": [["100.0", "280.0"]], "after": [["300.0", "480.0"]]}} | details
    return named(ChangeReport(kind, CHANGE_COLUMNS, rows, {"fdr": 0.05}, **details), names or {}, NameRules())


def incident_report():
    """web calls cart, which calls db. db is slow, the cache refuses, and one more suspect has no row."""
    names = {"10.0.0.1:tcp/1": "web", "10.0.0.2:tcp/2": "cart", "10.0.0.4:tcp/4": "db", "10.0.0.5:tcp/5": "cache"}
    web, cart, db, cache = names
    slow = {"duration_percentile": 50, "duration_before_s": 0.001, "duration_after_s": 0.01}
    refused = {"failed_share_before": 0.0, "failed_share_after": 1.0, "failure": "refused"}
    calls = {"input_role": "*", "delay_median_before_s": None, "delay_median_after_s": None}
    rows = [
        change("10.0.0.2:*", db, "takes_longer", None, None, **calls, **slow),
        change("10.0.0.1:*", cart, "takes_longer", None, None, **calls, **slow, output_endpoint="/Add"),
        change(web, "*:*", "takes_longer", None, None, **calls, **slow, input_endpoint="POST /cart"),
        change("10.0.0.2:*", cache, "failing", None, None, **calls, **refused),
        change(cart, cache, "slower"),
    ]
    suspects = [
        {"host": "10.0.0.4", "change": "takes_longer", "summary": "db: calls take 10 ms, were 1 ms."},
        {"host": "10.0.0.9", "change": "dropped", "summary": HOSTILE[0]},
    ]
    return change_report(rows, names, suspects=suspects)


def hostile_report():
    """Each hostile text as the name of a backend, and as the service of another."""
    rows = [dependency("10.0.0.1:tcp/80", f"10.0.1.{n}:tcp/443") for n in range(len(HOSTILE))]
    rows += [dependency("10.0.0.1:tcp/80", "10.0.2.1:x", output_service=text) for text in HOSTILE]
    names = {f"10.0.1.{n}": text for n, text in enumerate(HOSTILE)} | {"10.0.0.1": HOSTILE[0]}
    return deps_report(rows, names, models=[model(row) for row in rows])


def hostile_endpoints():
    rows = [dependency("10.0.0.1:tcp/80", "10.0.0.2:tcp/443", input_endpoint=text) for text in HOSTILE]
    return deps_report(rows, called_endpoints=[row | {"shares": {row["input_endpoint"]: 1}} for row in rows])


def proxy_report(clients=150, origins=470):
    """Each client uses twenty origins, the first ones most."""
    rows = [
        dependency("10.0.0.1:tcp/3128", f"10.8.{o // 250}.{o % 250}:tcp/80", 10 / (o + 10), client=f"10.1.0.{c}")
        for c in range(clients)
        for o in sorted({(c * 7 + step * 23) % origins for step in range(20)})
    ]
    return deps_report(rows, served={"10.0.0.1": {"tcp/3128": 100 * clients}})


def saved(folder, *reports):
    """The paths of the reports as JSON files."""
    paths = [folder / f"report-{number}.json" for number in range(len(reports))]
    for path, report in zip(paths, reports, strict=True):
        path.write_text(render(report, "json"))
    return paths

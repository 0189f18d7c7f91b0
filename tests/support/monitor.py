"""Event tables of one host whose weights and delays a test can change at any moment."""

import numpy as np

START, SECONDS = 1_700_000_000, 600
PAIRS = {("web", "db"): 0.5, ("web", "cache"): 0.5, ("api", "db"): 0.5}


def capture(folder, number, weights=None, *, since=0.0, delays=None, silent=(), start=START, host="10.0.0.1"):
    """The `number`th ten minutes. `weights` and `delays` apply after the share `since` of it, the usual ones before."""
    rng = np.random.default_rng([number, *host.encode()])
    rows = []
    for service in sorted({"web", "api"} - set(silent)):
        requests = np.sort(rng.uniform(0, SECONDS - 2, 600))
        rows += [(time, "in", service) for time in requests]
        changed = requests >= since * SECONDS
        for pair in (pair for pair in {**PAIRS, **(weights or {})} if pair[0] == service):
            usual = PAIRS.get(pair, 0)
            weight = np.where(changed, (weights or {}).get(pair, usual), usual)
            delay = np.where(changed, (delays or {}).get(pair, 0.01), 0.01)
            calls = np.repeat(np.arange(len(requests)), rng.poisson(weight))
            rows += [(time, "out", pair[1]) for time in requests[calls] + delay[calls] * rng.uniform(1, 2, len(calls))]
    folder.mkdir(exist_ok=True)
    path = folder / f"{host}-{number:02}.csv"
    lines = (f"{start + number * SECONDS + time:.6f},{way},{service},{host}\n" for time, way, service in sorted(rows))
    path.write_text("time,direction,service,host\n" + "".join(lines))
    return path


def named_changes(rows):
    return [(row["input_service"], row["output_service"], row["change"]) for row in rows]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}

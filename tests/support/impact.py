"""How well the map's `--impact` sets agree with a shop recording's own logs."""

import csv


def true_impact(truth_file, period="before"):
    """For each service that is called, every service from which a chain of logged calls leads to it."""
    with open(truth_file) as file:
        calls = {
            (r["cause"], r["target"]) for r in csv.DictReader(file) if int(r[period]) and "timer" not in r["cause"]
        }
    while longer := {(a, d) for a, b in calls for c, d in calls if b == c} - calls:
        calls |= longer
    return {target: {cause for cause, its in calls if its == target} for _, target in sorted(calls)}


def overlap(truth, found):
    """Pairs in both over pairs in either. `found` gives the rows of `ctnor graph --impact` for `address:port`."""
    both = either = 0
    for target, wanted in truth.items():
        sources = {row["source"].replace("tcp/", "") for row in found(target)}
        both, either = both + len(sources & wanted), either + len(sources | wanted)
    return both / either

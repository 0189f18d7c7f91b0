"""A sentence or two about a suspect."""

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row, about_own_replies
from ctnor_cli.report.results.changes import DELAY_CHANGES, FAILURE_CHANGES, FEWER, PERIODS, about_calls
from ctnor_cli.report.text import counted, duration_text, ratio_text, share_text
from ctnor_cli.report.wording import called_text, input_text, with_name
from ctnor_cli.trace.host import REPLY
from ctnor_cli.workflows.changepoint.change_map import Map
from ctnor_cli.workflows.changepoint.symptoms import (
    PARTLY,
    callee,
    calls_moved,
    failed_more,
    gained,
    replier,
    rise,
    way,
)

_FAILURES = {
    "refused": "are refused",
    "reset": "are reset",
    "unanswered": "get no answer",
    "5xx": "get a server error",
}


def summary(host: str, change: str, ends: list[Row], symptoms: list[Row], known: Map, labels: Labels) -> str:
    """`ends` are the rows at which the way from the `symptoms` ends."""
    if change in FAILURE_CHANGES:
        # Its callers also see the calls that never reached it.
        seen = ends + [row for row in symptoms if row["change"] == change and row["output_remote"] == host]
        row = max(seen, key=failed_more)
        sentences = [_failures(row, host, labels)]
    elif about_calls(ends[0]):
        row = max(ends, key=lambda row: abs(gained(row)))
        sentences = [_durations(row, host, labels), _cost(row, host, symptoms, known, labels)]
    elif reactions := [row for row in ends if row["host"] != host]:
        row = max(reactions, key=calls_moved)
        sentences = [_replies(row, reactions, labels), "They may carry an error" * (change in FEWER)]
    else:
        row = max(ends, key=calls_moved)
        others = {(each["input_service"], each["input_endpoint"], callee(each)) for each in ends}
        sentences = [_pair(row, labels), f"It has {counted(len(others) - 1, 'more such change')}" * (len(others) > 1)]
    if row["change_time"]:
        sentences[0] += f", from {row['change_time']}"
    return f"{_host(host, labels)}: " + " ".join(f"{sentence}." for sentence in sentences if sentence)


def _host(host: str, labels: Labels) -> str:
    return with_name(host, labels.names.get(host))


def _calls(row: Row, host: str, labels: Labels) -> str:
    if row["host"] == host and not about_own_replies(row):
        return f"its calls to {called_text(*callee(row), labels)}"
    endpoint = row["input_endpoint"] or row["output_endpoint"]
    service = row["input_service" if about_own_replies(row) else "output_service"]
    return f"calls to {endpoint or with_name(service, labels.served(host, service))}"


def _failures(row: Row, host: str, labels: Labels) -> str:
    before, after = (share_text(row[f"failed_share_{period}"]) for period in PERIODS)
    if row["change"] == "recovered":
        return f"{_calls(row, host, labels)} have recovered: {after} fail, was {before}"
    return f"{after} of {_calls(row, host, labels)} {_FAILURES[row['failure']]}, was {before}"


def _durations(row: Row, host: str, labels: Labels) -> str:
    before, after = duration_text(row["duration_before_s"]), duration_text(row["duration_after_s"])
    calls, percentile = _calls(row, host, labels), row["duration_percentile"]
    if percentile == 50:
        return f"{calls} take {after}, were {before}"
    return f"the slowest {100 - percentile}% of {calls} take over {after}, were over {before}"


def _cost(row: Row, host: str, symptoms: list[Row], known: Map, labels: Labels) -> str:
    """What it does to the requests of its callers that lose the most time."""
    if way(row) < 0:
        return ""
    if row["host"] == host and not about_own_replies(row):
        return "Its other links are slow too, so look at its network or its processor"
    costs = []
    for served in (each for each in symptoms if about_own_replies(each) and each["host"] != host and way(each) > 0):
        calls = [call for call in known.calls[served["host"]] if call["output_remote"] == host]
        # Calls that run side by side add less than their sum, and other backends may add to the same wait.
        costs.append((min(known.added_wait(served, calls), rise(served)), served))
    cost, served = max(costs, key=lambda item: item[0] * item[1]["input_events_after"], default=(0, row))
    if cost <= PARTLY * abs(rise(served)):
        return ""
    requests = served["input_endpoint"] or served["input_service"]
    return f"This adds {duration_text(cost)} to {requests} on {_host(served['host'], labels)}"


def _replies(row: Row, reactions: list[Row], labels: Labels) -> str:
    callers = ", ".join(_host(host, labels) for host in sorted({each["host"] for each in reactions}))
    service = with_name(row["input_service"], labels.served(*replier(row)))
    return f"its replies on {service} lead to {'fewer' if row['change'] in FEWER else 'more'} calls on {callers}"


def _pair(row: Row, labels: Labels) -> str:
    cause, target = input_text(row, labels), called_text(*callee(row), labels)
    before, after = ratio_text(row["weight_before"]), ratio_text(row["weight_after"])
    if row["change"] in DELAY_CHANGES:
        before, after = duration_text(row["delay_median_before_s"]), duration_text(row["delay_median_after_s"])
        return f"calls to {target} start {after} after {cause}, were {before}"
    if row["input_role"] == REPLY:
        return f"a {cause} is followed by {after} calls to {target}, were {before}"
    if row["change"] == "dropped":
        return f"{cause} no longer calls {target}; it made {before} calls each"
    if row["change"] == "added":
        return f"{cause} now calls {target}, {after} times each"
    return f"{cause} makes {after} calls to {target}, were {before}"

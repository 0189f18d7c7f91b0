"""The words for a row's input, output and change, which every format for people shares."""

import re

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import ANY, Row, about_own_replies
from ctnor_cli.report.services import service_at
from ctnor_cli.report.text import clipped, ratio_text
from ctnor_cli.trace.host import EVERY_REMOTE, REQUEST

_CHANGE_WORDS = {"slower": "starts later", "faster": "starts earlier"}  # People take `slower` for a slow backend.
_RIVAL = re.compile(r"(.*?) (request|reply|push) from (?:\* for (.*)|(.*))", re.DOTALL)


def change_text(change: str) -> str:
    """
    >>> change_text("slower"), change_text("takes_longer")
    ('starts later', 'takes longer')
    """
    return _CHANGE_WORDS.get(change, change.replace("_", " "))


def with_name(key: str, name: str | None) -> str:
    return f"{key} ({clipped(name, 40)})" if name else key


def input_text(row: Row, labels: Labels) -> str:
    service, remote, role = row["input_service"], row["input_remote"], row["input_role"]
    if role == service == ANY:
        return "any input"
    if role not in (REQUEST, ANY):
        return f"{role} from {called_text(remote, service, labels)}"
    if endpoint := row.get("input_endpoint"):
        served = f"{endpoint} on {with_name(service, labels.names.get(service_at(row['host'], service)))}"
    else:
        served = with_name(service, labels.served(row["host"], service))
    return served if remote == EVERY_REMOTE else f"{served} from {with_name(remote, labels.names.get(remote))}"


def called_key(remote: str, service: str) -> str:
    return service if remote == EVERY_REMOTE else service_at(remote, service)


def called_text(remote: str, service: str, labels: Labels) -> str:
    return with_name(called_key(remote, service), labels.called(remote, service))


def output_key(row: Row) -> str:
    return "its own replies" if about_own_replies(row) else called_key(row["output_remote"], row["output_service"])


def output_text(row: Row, labels: Labels) -> str:
    return with_name(output_key(row), labels.called(row["output_remote"], row["output_service"]))


def rival_text(row: Row, labels: Labels) -> str:
    """The `rival` column, worded as an input is."""
    if not (match := _RIVAL.fullmatch(row["rival"])):
        return row["rival"]
    service, role, endpoint, remote = match.groups()
    rival = {"input_service": service, "input_role": role, "input_remote": remote or EVERY_REMOTE}
    return input_text(row | rival | {"input_endpoint": endpoint}, labels)


def interval_text(row: Row, period: str) -> str:
    low, high = row.get(f"weight_{period}_low"), row.get(f"weight_{period}_high")
    return "unknown" if low is None or high is None else f"[{ratio_text(low)}, {ratio_text(high)}]"

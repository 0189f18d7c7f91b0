"""The result of `channels`."""

from dataclasses import dataclass

from ctnor_cli.report.report import Report, Spans


@dataclass(frozen=True, kw_only=True)
class ChannelReport(Report):
    JSON_KEYS = ("hosts", "spans")

    hosts: list[str]
    spans: Spans

"""Choosing the calls whose durations and failures are tested."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctnor_cli.inference.changes.calls.client_mix import unless_mixed
from ctnor_cli.inference.changes.calls.compare import PERCENTILES, CallTest, Comparison, duration_test, failure_test
from ctnor_cli.inference.changes.calls.samples import Port, Sample, Subject, samples
from ctnor_cli.inference.changes.calls.scan import scan_durations, scan_failures
from ctnor_cli.inference.changes.calls.stand_ins import stand_ins
from ctnor_cli.trace.arrays import Integers
from ctnor_cli.trace.host import REQUEST, Host
from ctnor_cli.trace.selection import chosen_hosts, selected
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.spans import duration
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.changepoint.faults import missing_share
from ctnor_cli.workflows.shared.settings import Settings

MOST_USERS = 20  # of one service that are tested singly
MOSTLY_KNOWN = 0.8


def compare_calls(traces: Sequence[Trace], known: Sequence[Sequence[Host]], settings: Settings) -> list[CallTest]:
    before, after = _subjects(traces, known, settings.channels)
    old, new = (_spans(trace, hosts) for trace, hosts in zip(traces, known, strict=True))
    before, after = before | stand_ins(after, before), after | stand_ins(before, after)
    tests = []
    for subject in (subject for subject in before if subject in after):
        seconds = duration(old[subject.host]), duration(new[subject.host])
        comparison = Comparison(subject, (before[subject], after[subject]), seconds)
        tests.append(failure_test(comparison, settings.change))
        if not all(_is_mix(subject, sample) for sample in comparison.samples):
            tests.append(duration_test(comparison, settings.change))
    return _trusted([unless_mixed(test, settings.change) for test in tests if test], traces)


def scan_calls(trace: Trace, known: Sequence[Host], settings: Settings) -> list[CallTest]:
    spans, tests = _spans(trace, known), []
    for subject, sample in _subjects([trace], [known], settings.channels)[0].items():
        tests += scan_failures(subject, sample, spans[subject.host], settings.change)
        if not _is_mix(subject, sample):
            tests += scan_durations(subject, sample, spans[subject.host], settings.change)
    return _trusted([unless_mixed(test, settings.change) for test in tests], [trace])


def _trusted(tests: list[CallTest], traces: Sequence[Trace]) -> list[CallTest]:
    """A lost packet joins two calls into one, which then lies in the tail."""
    if not missing_share(traces):
        return tests
    return [replace(test, change="none") if test.percentile in PERCENTILES[1:] else test for test in tests]


def _is_mix(subject: Subject, sample: Sample) -> bool:
    """Whether its endpoints speak for it. Its own durations would move with the mix of requests."""
    known = sample.trace.endpoint[sample.answered().event] > 0
    return not subject.endpoint and known.sum() >= MOSTLY_KNOWN * len(known)


def _spans(trace: Trace, hosts: Sequence[Host]) -> dict[str, Integers]:
    """A service that refuses every call is not among the hosts."""
    return defaultdict(lambda: trace.spans, {host.address: host.spans for host in hosts})


def _subjects(
    traces: Sequence[Trace], known: Sequence[Sequence[Host]], settings: ChannelSettings
) -> list[dict[Subject, Sample]]:
    crowded = set() if settings.host else _crowded([host for hosts in known for host in hosts])
    subjects = []
    for whole, hosts in zip(traces, known, strict=True):
        trace = selected(whole, settings)
        if settings.by != "endpoint":
            trace = replace(trace, endpoint=np.zeros(len(trace), np.uint16))
        found = samples(trace, hosts, crowded, chosen_hosts(trace, settings))
        subjects.append({} if trace.one_direction else dict(found))
    return subjects


def _crowded(hosts: Sequence[Host]) -> set[Port]:
    """The services with many users that serve nothing themselves. One of those always has a bad line."""
    ports = {(host.address, its.service) for host in hosts for its in host.inputs.channels if its.role == REQUEST}
    servers = {address for address, _ in ports}
    links = {(host.address, its.remote, its.service) for host in hosts for its in host.outputs.channels}
    users = Counter((callee, service) for caller, callee, service in links if caller not in servers)
    return {port for port in ports if users[port] > MOST_USERS}

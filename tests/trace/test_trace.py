from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.arranging import renamed
from ctnor_cli.trace.faults import Fault
from ctnor_cli.trace.joining import join
from tests.support.events import SAMPLES, at, calls, channels, loaded, saved, two_tiers
from tests.support.workloads import trace_of


def test_between_keeps_the_calls_that_start_there(read):
    part = read(two_tiers()).between(at(100), at(201))
    assert calls(part) == [(100, 104), (101, 103), (200, 204)]
    assert part.spans.tolist() == [[at(100), at(201)]]


def test_a_reply_after_the_period_is_no_input(read):
    found = channels(read(two_tiers()).between(at(0), at(102)))["10.0.0.2"]
    assert found["in", "tcp/5432", "10.0.0.3", "reply"] == [3]


@pytest.mark.parametrize("period", [(0, at(-1)), (at(5000), 2**70), (at(300), at(200))])
def test_an_empty_period(read, period):
    part = read(two_tiers()).between(*period)
    assert len(part) == len(part.spans) == 0 and not channels(part)


@pytest.mark.parametrize("overlap", [0, 1, 5 * 10**9])
def test_parts_join_into_the_whole(overlap):
    whole = loaded(SAMPLES / "proxy.pcap.zst")
    middle = int(whole.time[100])
    assert saved(join([whole.between(middle, 2**63), whole.between(0, middle + overlap)])) == saved(whole)


def test_joining_nothing(read):
    assert len(join([])) == 0 and not channels(join([]))
    assert calls(join([read([]), read(two_tiers(1))])) == [(0, 4), (1, 3)]


def test_faults_follow_their_time():
    early, late = Fault("loss", at(0), at(10), 0.1), Fault("clock", at(200), at(300), 2.0)
    whole = join([trace_of((250, "a", "b"), faults=(late,)), trace_of((5, "a", "c"), faults=(early, late))])
    assert whole.faults == (late, early) and whole.between(at(0), at(100)).faults == (early,)


def test_a_join_has_a_limit_on_endpoints():
    labels = [("", *(f"GET /{word}/{number:05}" for number in range(40_000))) for word in "ab"]
    with pytest.raises(CtnorError, match="80,000 endpoints, over the limit of 65,535"):
        join([replace(trace_of((5, "a", "b")), endpoints=some) for some in labels])


def test_a_reason_why_endpoints_are_hidden_wins_when_servers_are_joined():
    plain = trace_of((5, "a", "b"), (6, "a", "c"), visibility={("b", "tcp/80"): "visible", ("c", "tcp/80"): "snapped"})
    assert renamed(plain, ("a", "b", "b")).visibility == {("b", "tcp/80"): "snapped"}
    other = trace_of((9, "a", "b"), visibility={("b", "tcp/80"): "encrypted"})
    assert join([other, plain]).visibility["b", "tcp/80"] == "encrypted"


def test_a_request_reaches_its_server_after_the_handshakes():
    trace = replace(trace_of((5, "a", "b"), (5.2, "a", "b"), (6, "b", "c")), setup=np.array([700, 0, 300], np.uint32))
    found = channels(trace)["b"]
    assert found["in", "tcp/80", "a", "request"] == [5.2, 5.7] and found["out", "tcp/80", "c", "request"] == [6]

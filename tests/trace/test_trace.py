import pytest

from ctnor_cli.trace.trace import join
from tests.support.events import SAMPLES, at, calls, channels, loaded, saved, two_tiers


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

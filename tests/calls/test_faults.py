import random

import numpy as np
import pytest

from ctnor_cli.capture import frames as window
from ctnor_cli.trace.faults import LOSS, SKEW
from tests.support.events import SAMPLES, Wire, at, calls, links, loaded, ms, written
from tests.support.translations import connection, ends, in_order

WEB = "10.0.0.2"


def shop(count=400, seed=0):
    """Ten requests a second, each on a new connection, with one call on a pooled one."""
    wire, draw = Wire(), random.Random(seed)
    database = connection(f"{WEB}:41000", "10.0.0.3:5432", -1, wire)
    for number in range(count):
        start = 100 * number + draw.randrange(50)
        user = connection(f"10.0.1.1:{40000 + number}", f"{WEB}:80", 1 + number, wire).open(start).ask(start + 1)
        database.call(start + 3)
        user.answer(start + 7).close(start + 8)
    return wire.in_order()


def shifted(frames, milliseconds, where):
    return [(time + round(milliseconds * 1e6) * bool(where(time, frame)), frame) for time, frame in frames]


def is_inbound(_, frame):
    return ends(frame)[1].startswith(f"{WEB}:")


def assert_same_calls(trace, right, within):
    assert links(trace) == links(right)
    assert np.allclose(calls(trace), calls(right), atol=within, rtol=0)


@pytest.mark.parametrize("share", [0.05, 0.35])
def test_loss_is_measured_and_dated(read, caplog, share):
    draw = random.Random(1)
    (fault,) = read([frame for frame in shop(800) if frame[0] < at(40_000) or draw.random() > share]).faults
    assert fault.kind == LOSS and fault.size == pytest.approx(share, rel=0.3)
    assert 39_000 < ms(fault.start) < 43_000 and ms(fault.stop) > 77_000
    assert "the capture lost about" in caplog.text


def test_loss_in_bursts_is_noticed(read):
    (fault,) = read([frame for frame in shop() if ms(frame[0]) % 2000 > 400]).faults
    assert fault.kind == LOSS and 0.05 < fault.size < 0.3


def test_what_the_network_lost_and_was_sent_again_is_no_fault(read, caplog):
    its = connection("10.0.0.1:40000", f"{WEB}:80")
    for start in range(0, 30_000, 300):
        its.ask(start).answer(start + 1, lost=True).answer(start + 2).answer(start + 200, back=400)
    assert read(its.wire).faults == () and not caplog.text


def test_a_missing_file_and_a_missing_direction_are_no_loss(read, tmp_path):
    wire = Wire()
    for number in range(30):
        its = connection(f"10.0.0.1:{40000 + number}", f"{WEB}:80", number, wire)
        for start in range(number, 3000, 100):
            its.call(start)
    frames = wire.in_order()
    assert loaded(written(tmp_path / "a", frames[:900]), written(tmp_path / "c", frames[1800:])).faults == ()
    assert read([frame for frame in frames if is_inbound(*frame)]).faults == ()


@pytest.mark.parametrize("rows", [1 << 16, 500])
@pytest.mark.parametrize("steps", [{20_060: 25_000}, {20_060: 900}, {10_060: 3000, 30_060: 3_600_000}])
def test_a_clock_that_steps_back_is_put_right(read, caplog, monkeypatch, steps, rows):
    monkeypatch.setattr(window, "MAX_ROWS", rows)
    frames = [(time - sum(size for when, size in steps.items() if ms(time) > when) * 10**6, f) for time, f in shop()]
    trace = read(frames)
    assert_same_calls(trace, read(shop()), within=150 * len(steps))  # The silence at a step is not known.
    assert trace.faults == () and "the clock was set back" in caplog.text


def test_later_files_stay_on_the_clock_of_the_one_with_the_step(read, tmp_path):
    frames = shifted(shop(), -25_000, lambda time, _: ms(time) > 15_060)
    files = [written(tmp_path / str(start), frames[start : start + 900]) for start in range(0, len(frames), 900)]
    assert_same_calls(loaded(*files[::-1]), read(shop()), within=150)


DISORDERS = {
    "files joined backwards": lambda frames: frames[2000:] + frames[:2000],
    "a file joined to itself": lambda frames: frames + frames,
    "interfaces in turns": lambda frames: sorted(frames, key=lambda f: (f[0] // 10**9, "5432" in str(ends(f[1])))),
    "directions in turns": lambda frames: sorted(frames, key=lambda f: (f[0] // 10**9, is_inbound(*f))),
    "one direction after the other": lambda frames: sorted(frames, key=lambda frame: is_inbound(*frame)),
}


@pytest.mark.parametrize("disorder", DISORDERS)
def test_packets_out_of_order_are_no_fault(read, caplog, disorder):
    trace = read(DISORDERS[disorder](shop()))
    assert calls(trace) == calls(read(shop())) and trace.faults == () and not caplog.text


@pytest.mark.parametrize("hours", [-5, 5])
def test_a_few_wrong_times_do_not_move_the_rest(read, caplog, hours):
    trace = read(shifted(shop(), hours * 3.6e6, lambda time, _: 20_000 < ms(time) < 20_200))
    assert set(calls(read(shop()))[-100:]) <= set(calls(trace)) and "set back" not in caplog.text


@pytest.mark.parametrize("lag", [2, 300])
@pytest.mark.parametrize("inbound", [True, False])
def test_a_late_direction_is_moved_back(read, caplog, lag, inbound):
    trace = read(in_order(shifted(shop(), lag, lambda *frame: is_inbound(*frame) == inbound)))
    (fault,) = trace.faults
    assert fault.kind == SKEW and fault.size < 0.0011  # The quickest answers in the two directions add up to 1 ms.
    assert_same_calls(trace, read(shop()), within=1000 * fault.size)
    assert "were moved back" in caplog.text


def test_a_late_direction_in_a_file_of_its_own(read, tmp_path):
    frames = shifted(shop(), 5, is_inbound)
    files = [written(tmp_path / str(way), [f for f in frames if is_inbound(*f) == way]) for way in (True, False)]
    assert_same_calls(loaded(*files), read(shop()), within=0.15)


def test_a_lag_that_comes_and_goes_is_a_fault(read, caplog):
    (fault,) = read(in_order(shifted(shop(), 5, lambda *frame: is_inbound(*frame) and ms(frame[0]) > 20_000))).faults
    assert (fault.kind, round(fault.size, 3)) == (SKEW, 0.005) and 19_900 < ms(fault.start) < 20_200
    assert "delays are off" in caplog.text


def test_a_pipe_is_not_read_twice(ctnor_process, tmp_path):
    capture = written(tmp_path / "a", in_order(shifted(shop(), 5, is_inbound))).read_bytes()
    run = ctnor_process("channels", "-", stdin=capture)
    assert run.status == 0 and "stamped about 5.0 ms late" in run.stderr


@pytest.mark.parametrize("sample", sorted(path.name for path in SAMPLES.glob("*.pcap.zst")))
def test_the_samples_have_no_faults(caplog, sample):
    assert loaded(SAMPLES / sample).faults == () and not caplog.text

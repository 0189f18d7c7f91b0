import json

from tests.support.captures import ethernet, ipv4
from tests.support.events import DATA, at, two_tiers, written


def info(ctnor, *arguments):
    run = ctnor("info", *arguments, "--format", "json")
    assert run.status == 0, run.stderr
    return json.loads(run.stdout)


def test_every_frame_is_accounted_for(ctnor, tmp_path):
    frames = two_tiers(10).frames
    others = [(at(-5), bytes(12) + b"\x08\x06" + bytes(28)), (at(1), ethernet(ipv4(1, bytes(8)))), (0, frames[0][1])]
    found = info(ctnor, written(tmp_path / "a", frames + others))
    assert [found[key] for key in ("frames", "ip_packets", "tcp_packets", "used_packets")] == [53, 52, 51, 50]
    assert list(found["skipped"].values()) == [1, 1, 1] and "a time far from all others" in found["skipped"]
    assert (found["first_time"], found["last_time"]) == ("0.000000000", "1700000000.904000000")
    assert found["observed_s"] == 0.904


def test_a_capture_without_packets(ctnor, tmp_path):
    found = info(ctnor, written(tmp_path / "a", []))
    assert (found["frames"], found["first_time"], found["last_time"]) == (0, None, None)


def test_saved_events_and_tables(ctnor, tmp_path):
    (tmp_path / "a.csv").write_text("time,direction,service\n1700000000.5,in,web\n1700000000.6,,web\n")
    found = info(ctnor, DATA / "version-1.ctnor", tmp_path / "a.csv")
    assert [found[key] for key in ("files", "stored_events", "table_rows", "names")] == [2, 7, 2, 1]
    assert found["skipped_rows"] == {"no direction": 1}


def test_standard_input(ctnor_process, samples):
    run = ctnor_process("info", "-", "--format", "json", stdin=(samples / "proxy.pcap.zst").read_bytes())
    assert json.loads(run.stdout)["frames"] == 34_676

from tests.support.captures import ethernet, ipv4
from tests.support.events import DATA, two_tiers, written

TRACE = DATA / "version-1.ctnor"


def test_counts_durations_and_names(ctnor, tmp_path):
    (tmp_path / "names").write_text("10.0.0.2 app\n")
    rows = ctnor("channels", TRACE, "--by", "service", "--names", tmp_path / "names").rows
    assert [",".join(value for key, value in row.items() if key != "rate_per_s") for row in rows] == [
        "10.0.0.2,in,tcp/80,*,request,3,0.004,app,,,,",
        "10.0.0.2,in,tcp/5432,10.0.0.3,reply,3,,app,db.example,,,",
        "10.0.0.2,out,tcp/5432,10.0.0.3,request,3,0.002,app,db.example,,,",
    ]
    assert float(rows[0]["rate_per_s"]) == 3 / 0.204


def test_hosts_with_nothing_to_test_are_listed_on_request(ctnor):
    assert {row["host"] for row in ctnor("channels", TRACE, "--host", "10.0.0.3").rows} == {"10.0.0.3"}
    assert len({row["host"] for row in ctnor("channels", TRACE, "--all").rows}) == 4


def test_a_host_that_is_not_there(ctnor):
    run = ctnor("channels", TRACE, "--host", "10.9.9.9")
    assert run.rows == [] and "--host 10.9.9.9 matches no address in the trace" in run.stderr


def test_no_tunnels(ctnor, tmp_path):
    vxlan = bytes.fromhex("c00012b5000000000800000000000100")
    frames = [(time, ethernet(ipv4(17, vxlan + frame, "192.0.2.1", "192.0.2.2"))) for time, frame in two_tiers().frames]
    file = written(tmp_path / "a", frames)
    assert {row["service"] for row in ctnor("channels", file).rows} == {"tcp/80", "tcp/5432"}
    assert {row["service"] for row in ctnor("channels", file, "--no-tunnels").rows} == {"udp/4789"}

import pytest

from tests.support.events import DATA, channels, loaded, two_tiers, written


def test_saved_events_give_the_same_report(ctnor, samples, tmp_path):
    assert ctnor("events", samples / "proxy.pcap.zst", "-o", tmp_path / "a.ctnor").status == 0
    expected = ctnor("deps", samples / "proxy.pcap.zst")
    assert len(expected.rows) > 100 and ctnor("deps", tmp_path / "a.ctnor") == expected


@pytest.mark.parametrize("kind", ["calls", "packets"])
def test_csv_reads_back(ctnor, samples, tmp_path, kind):
    ctnor("events", samples / "proxy.pcap.zst", "--events", kind, "-o", tmp_path / "a.csv")
    assert channels(loaded(tmp_path / "a.csv")) == channels(loaded(samples / "proxy.pcap.zst", events=kind))


def test_csv_is_the_default_on_stdout_and_host_narrows_it(ctnor, tmp_path):
    assert ctnor("events", written(tmp_path / "a", two_tiers(1)), "--host", "10.0.0.2").stdout == (
        "time,direction,service,host,remote,role,end,endpoint,outcome,port,opens\n"
        "1700000000.000000000,in,tcp/80,10.0.0.2,10.0.1.1,request,1700000000.004000000,,answered,40000,false\n"
        "1700000000.001000000,out,tcp/5432,10.0.0.2,10.0.0.3,request,1700000000.003000000,,answered,41000,false\n"
    )


def test_text_stays_text_and_reads_back(ctnor, tmp_path):
    (tmp_path / "a.csv").write_text('time,direction,service\n1.5,in,=1+1\n1.6,out,"a,b"\n')
    ctnor("events", tmp_path / "a.csv", "-o", tmp_path / "b.csv")
    assert ",'=1+1," in (tmp_path / "b.csv").read_text()
    assert loaded(tmp_path / "b.csv").services == ("=1+1", "a,b")


def test_a_failed_run_keeps_the_old_file(ctnor, tmp_path):
    (tmp_path / "a.ctnor").write_text("old")
    assert ctnor("events", DATA / "calls.json", "-o", tmp_path / "a.ctnor").status == 2
    assert (tmp_path / "a.ctnor").read_text() == "old"

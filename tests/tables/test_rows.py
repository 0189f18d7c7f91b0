from tests.support.events import channels, loaded

HEADER = "time,direction,service,role,end\n"


def table(folder, name, *rows):
    """Rows of (milliseconds, direction, service, role, milliseconds of the end)."""
    text = [
        f"{1.7e9 + r[0] / 1000:.3f},{r[1]},{r[2]},{r[3]},{f'{1.7e9 + r[4] / 1000:.3f}' if r[4] else ''}\n" for r in rows
    ]
    (folder / name).write_text(HEADER + "".join(text))
    return folder / name


def test_an_end_stands_for_a_reply_unless_replies_are_listed(tmp_path):
    rows = [(1, "in", "web", "", 9), (2, "out", "db", "", 4), (3, "out", "dns", "", 5), (6, "in", "dns", "reply", 0)]
    assert channels(loaded(table(tmp_path, "a", *rows))) == {
        "host": {
            ("in", "web", "*", "request"): [1],
            ("in", "db", "*", "reply"): [4],
            ("in", "dns", "*", "reply"): [6],
            ("out", "db", "*", "request"): [2],
            ("out", "dns", "*", "request"): [3],
        }
    }


def test_outgoing_replies_are_counted(tmp_path, caplog):
    assert len(loaded(table(tmp_path, "a", (1, "in", "web", "", 0), (2, "out", "web", "reply", 0)))) == 1
    assert "left out 1 outgoing repl" in caplog.text


def test_two_logs_of_one_link_lose_only_what_they_repeat(tmp_path):
    one = table(tmp_path, "a", *((time, "in", "web", "", 0) for time in (1, 5, 5, 9)), (2, "out", "db", "", 0))
    other = table(tmp_path, "b", *((time, "in", "web", "", 0) for time in (3, 5, 7)))
    assert channels(loaded(one, other))["host"]["in", "web", "*", "request"] == [1, 3, 5, 5, 7, 9]


def test_a_table_without_rows(tmp_path):
    assert len(loaded(table(tmp_path, "a"))) == 0


def test_date_order(tmp_path):
    (tmp_path / "a").write_text("time,direction,service\n01/02/2024 10:00:00.5,in,web\n")
    days = loaded(tmp_path / "a", date_order="dmy").time - loaded(tmp_path / "a", date_order="mdy").time
    assert days.tolist() == [30 * 86_400 * 10**9]

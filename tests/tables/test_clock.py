from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.tables.header import BATCH_ROWS
from ctnor_cli.trace.times import epoch_text
from tests.support.tables import read, refusal, with_times

SECOND = 10**9
DAY = 86400 * SECOND
NOON = 1_709_294_400 * SECOND  # date -ud 2024-03-01T12:00 +%s
QUARTER = SECOND // 4


def times(*cells, name="time", date_order=None):
    return read(with_times(*cells, name=name), date_order).time.tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "1709294400.25",
        " 1709294400.25 ",
        "1709294400,25",
        "1,709,294,400.25",
        "1.709.294.400,25",
        "1 709 294 400,250",
        "1\u00a0709\u202f294 400,25",
        "1.70929440025E+09",
        "\uff11709294400.25",
        "1709294400.24999999999",
        "1709294400250",
        "1709294400250000",
        "1709294400250000000",
        "2024-03-01T12:00:00.25Z",
        "2024-03-01 12:00:00,250",
        "2024-03-01T17:30:00.25+05:30",
        "2024-03-01 07:00:00.25-05",
        "2024-03-01 13:00:00.25 +0100 CET",
        "20240301T120000.25Z",
        "2024/3/1 12:00:00.25",
        "01.03.2024 12:00:00,25",
        "1 Mar 2024 12:00:00.25",
        "[01/Mar/2024:13:00:00.25 +0100]",
        "Fri, 01 Mar 2024 12:00:00.25 GMT",
        "Mar  1, 2024 12:00:00.250000000 UTC",
        "March 1, 2024 @ 12:00:00.250",
        "March 1, 2024 12:00:00.25 PM",
    ],
)
def test_every_spelling_gives_the_same_time(cell):
    assert times(cell) == [NOON + QUARTER]


@given(st.lists(st.integers(10**18, 4 * 10**18), min_size=1, max_size=20))
def test_epoch_times_keep_every_nanosecond(expected):
    assert times(*map(epoch_text, expected)) == expected
    assert times(*expected) == expected


@given(
    st.lists(st.datetimes(datetime(1991, 1, 1), datetime(2200, 1, 1)), min_size=1, max_size=10),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f%z", "%d/%m/%Y %I:%M:%S.%f %p %z", "%a, %d %B %Y %H:%M:%S.%f %z"]),
    st.integers(-14 * 60, 14 * 60),
)
def test_dates_agree_with_the_standard_library(moments, pattern, zone):
    moments = [moment.replace(tzinfo=timezone(timedelta(minutes=zone))) for moment in moments]
    epoch = datetime(1970, 1, 1, tzinfo=timezone.utc)
    expected = [(moment - epoch) // timedelta(microseconds=1) * 1000 for moment in moments]
    assert times(*(moment.strftime(pattern) for moment in moments), date_order="dmy") == expected


def test_relative_times():
    assert times("-1.5", "'-0.25", "0", ".5", "1e-3", "12.345") == [
        *(-6 * QUARTER, -QUARTER, 0, 2 * QUARTER, 10**6, 12_345_000_000)
    ]


@pytest.mark.parametrize(
    ("name", "unit"), [("time_ms", 10**6), ("Time (µs)", 10**3), ("ts [ns]", 1), ("time/s", SECOND)]
)
def test_the_column_name_gives_the_unit(name, unit):
    assert times("1500", "45001", name=name) == [1500 * unit, 45001 * unit]


def test_a_guessed_unit_is_announced_and_a_stated_one_is_not():
    (warning,) = read(with_times(1709294400250)).warnings
    assert "epoch milliseconds, around 2024-03-01T12:00:00Z" in warning and "time_ms" in warning
    assert read(with_times(1709294400250, name="time_ms")).warnings == []


def test_whole_seconds_are_doubted():
    assert "whole second" in read(with_times(1500, 1725)).warnings[0]


def test_a_row_in_a_later_batch_settles_the_order_of_day_and_month():
    early = ["03/01/2024 12:00"] * BATCH_ROWS
    assert times(*early, "03/13/2024 12:00")[-2:] == [NOON, NOON + 12 * DAY]
    assert times("01/03/2024 12:00", "13/03/2024 12:00") == [NOON, NOON + 12 * DAY]
    assert times("03/03/2024 12:00") == [NOON + 2 * DAY]
    assert times("3/1/24 12:00", date_order="mdy") == times("1/3/2024 12:00", date_order="dmy") == [NOON]


def test_another_row_settles_a_decimal_comma():
    assert times("1,250", "2,5") == [5 * QUARTER, 10 * QUARTER]
    assert times("1,250", "0,250") == [5 * QUARTER, QUARTER]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["01/03/2024 12:00"], "line 2: the date '01/03/2024 12:00' may have the day or the month first; give --date-"),
        (["13/03/2024", "03/14/2024"], "line 3: the date '03/14/2024' has the month first"),
        (["24/03/01 12:00"], "two digits"),
        (["1,250", "999"], "line 2: the comma in the time '1,250' may mark decimals or thousands"),
        (["1.250", "999,5"], "line 2: the point"),
        (["45352.50001", "45352.6"], "serial date"),
        (["1709294400.5", "1709294401.5", "1709294402500"], "line 4: the time 1709294402500 is too large"),
        (["1709294400500", "1709294401500", "1709294402"], "line 4: the time 1709294402 is too small"),
        (["20240301120000"], "too large for epoch seconds"),
        (["9" * 19], "too large"),
        (["1e999"], "too large"),
        (["2024-02-30 12:00"], "not a real date"),
        (["2024-03-01 25:00"], "not a real date"),
        (["0001-01-01T00:00:00Z"], "outside the years"),
        (["2024-03-01 12:00:00 IST"], "write an offset"),
        (["12:00:00.5"], "has no date"),
        (["1.5", "2.5 s"], "line 3: the time '2.5 s' is not a number"),
        (["inf"], "is not a number"),
    ],
)
def test_doubtful_times_are_refused_with_line_and_cause(cells, words):
    assert words in refusal(with_times(*cells))


def test_date_order_is_held_against_the_cells():
    assert "under --date-order mdy" in refusal(with_times("13/03/2024"), "mdy")


def test_missing_and_unset_times_are_counted():
    table = read(with_times("1709294400.25", "", "NaN", "0", "1709294401.25"))
    assert table.time.tolist() == [NOON + QUARTER, NOON + 5 * QUARTER]
    assert [warning.partition("events.txt: ")[2] for warning in table.warnings] == [
        "skipped: no time (2 rows, the first on line 3)",
        "skipped: a time decades before the others (line 5)",
    ]


def test_times_with_and_without_a_zone_are_doubted():
    assert "line 3" in read(with_times("2024-03-01 12:00:00.5+01:00", "2024-03-01 12:00:01.5")).warnings[0]

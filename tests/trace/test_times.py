import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.trace.times import epoch_text, iso_text, parse_time

NOON = 1_709_294_400 * 10**9  # date -ud 2024-03-01T12:00 +%s


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1709294400.000000001", NOON + 1),
        ("1.7092944e9", NOON),
        ("-0.5", -500_000_000),
        ("2024-03-01T12:00:00Z", NOON),
        ("2024-03-01 12:00", NOON),
        ("2024-03-01T17:30:00,25+05:30", NOON + 250_000_000),
        ("20240301T070000-0500", NOON),
        ("2024-03-01", NOON - 12 * 3600 * 10**9),
    ],
)
def test_spellings(text, expected):
    assert parse_time(text) == expected


@pytest.mark.parametrize(
    "text", ["", "noon", "nan", "inf", "1_000", "01/03/2024", "2024-02-30", "1709294400000", "1e999"]
)
def test_refuses_what_is_not_a_time(text):
    with pytest.raises(ValueError):
        parse_time(text)


@given(st.integers(-(2**63) + 1, 2**63 - 1))
def test_text_loses_nothing(time):
    assert parse_time(epoch_text(time)) == parse_time(iso_text(time)) == time
    assert np.datetime64(iso_text(time)[:-1], "ns").astype(np.int64) == time

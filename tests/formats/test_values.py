from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wim.formats.times import parse_time
from wim.formats.values import AmbiguousValue, number
from wim.model.settings import load_settings


@pytest.mark.parametrize(
    ("text", "unit", "decimal", "value"),
    [
        ("13,881", "lb", ".", 13881),
        ("13,881", "lb", None, 13881),
        ("13.881", "lb", ",", 13881),
        ("13.881", "lb", ".", 13.881),
        ("13,881", "kips", None, 13.881),
        ("4.260", "ft", ",", 4.26),
        ("13.881,5", "lb", ",", 13881.5),
        ("13,881.5", "lb", ".", 13881.5),
        ("13\N{NO-BREAK SPACE}881", "lb", ",", 13881),
        ("13'881", "kg", ".", 13881),
        ("1.3881E+04", "lb", ".", 13881),
        ("13881 lbs", "lb", ".", 13881),
        ("\N{MINUS SIGN}5", "lb", ".", -5),
    ],
)
def test_numbers(text, unit, decimal, value):
    assert number(text, "it", unit, decimal) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_000", "1,2,3", "13881 kg", "1.2.3", "9" * 400, "0x10"])
def test_what_is_not_a_weight(text):
    with pytest.raises(ValueError, match=r"^it is (missing|not a number)"):
        number(text, "it")


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2026-06-14 15:04:00",
            "2026/6/14 15:04",
            "14/06/2026 15:04:00",
            "6/14/26 3:04 PM",
            "14.06.2026 15:04",
        ),
        *(
            "14-JUN-2026 15:04:00",
            "Sunday, June 14th, 2026 at 3:04 p.m.",
            "20260614150400",
            "20260614T150400",
        ),
        "46187.6277778",  # a spreadsheet's day 46,187 is 14 June 2026
    ],
)
def test_times(text):
    assert parse_time(text) == datetime(2026, 6, 14, 15, 4)


@pytest.mark.parametrize(
    "text",
    [
        "2026-06-14T15:04:00-0400",
        "2026-06-14 15:04 EDT",
        "Sun, 14 Jun 2026 19:04:00 GMT",
        "1781463840",
        "1781463840000",
    ],
)
def test_times_with_a_zone(text):
    assert parse_time(text) == datetime(2026, 6, 14, 19, 4, tzinfo=UTC)


@pytest.mark.parametrize(
    "text", ["2026-06-14", "2026-02-30 10:00", "6/14/26 13:04 PM", "14/6/26 10:00 IST", "46187"]
)
def test_what_is_not_a_time(text):
    with pytest.raises(ValueError, match="not a date and time"):
        parse_time(text)


@given(st.datetimes(datetime(1970, 1, 1), datetime(2069, 1, 1)), st.integers(-48, 48))
def test_day_and_month_are_never_guessed(time, quarters):
    time = time.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    clock = f"{time:%I:%M:%S.%f %p %z}"
    assert parse_time(f"{time:%d/%m/%y} {clock}", "day-first") == time
    assert parse_time(f"{time:%m-%d-%Y} {clock}", "month-first") == time
    if time.day <= 12 and time.day != time.month:
        with pytest.raises(AmbiguousValue, match="date_order"):
            parse_time(f"{time:%d/%m/%Y} {clock}")
    else:
        assert parse_time(f"{time:%d/%m/%Y} {clock}") == parse_time(f"{time:%m/%d/%Y} {clock}") == time


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_settings_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "wim.toml").write_bytes('[stations.A]\r\nname = "Peña – east"\r\n'.encode(encoding))
    assert load_settings(tmp_path / "wim.toml").station("A").name == "Peña – east"

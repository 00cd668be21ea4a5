import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wim.reports.spreadsheet import to_csv
from wim.reports.terminal import plain, table


def test_numbers_stay_numbers():
    row = [-5, -0.25, np.int64(-7), np.float64(1.5), None, float("nan"), True, "MD-32", "a,b"]
    assert to_csv([row]) == '-5,-0.25,-7,1.5,,,true,MD-32,"a,b"\n'


def test_times_are_iso_8601():
    assert to_csv([[datetime(2026, 6, 1, 8, tzinfo=UTC)]]) == "2026-06-01T08:00:00+00:00\n"


@pytest.mark.parametrize(
    ("text", "safe"),
    [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-A1", "'-A1"),
        (" @A1", "' @A1"),
        ("a;=1", "a;'=1"),
        ("\t=1", r"\t=1"),
    ],
)
def test_formulas_become_text(text, safe):
    assert to_csv([[text]]) == safe + "\n"


@given(st.lists(st.text('=+-@;,"\t\r\n a'), min_size=1), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_whatever_the_separator(row, separator):
    (cells,) = csv.reader(io.StringIO(to_csv([row])), delimiter=separator)
    if separator == ",":
        assert len(cells) == len(row)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


def test_figures_align_right_and_wide_letters_take_two_columns():
    assert table(["Station", "Trucks", "Share"], [["汀九", 12345, "4.5%"], ["A", 7, None]]).splitlines() == [
        "Station  Trucks  Share",
        "-------  ------  -----",
        "汀九     12,345   4.5%",
        "A             7",
    ]


def test_a_table_may_have_no_rows():
    assert table(["a", "bc"], []) == "a  bc\n-  --"


def test_control_characters_are_shown_and_not_obeyed():
    assert plain("é\x1b[2J\n\x9b\u202e") == r"é\x1b[2J\n\x9b\u202e"

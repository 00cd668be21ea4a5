"""Real station files, against the counts and worked records in their folder's README."""

import re
from datetime import datetime

import pytest

from tests.support import samples
from wim.formats import read_files
from wim.model.settings import Settings


def records(pattern):
    chunks = list(read_files(sorted(samples().glob(pattern)), Settings()))
    assert [each for chunk in chunks for each in chunk.rejected] == []
    return [record for chunk in chunks for record in chunk.records]


def row(start):
    lines = (samples() / "README.md").read_text().splitlines()
    (line,) = (line for line in lines if line.startswith(f"| {start}"))
    return [cell.strip() for cell in line.strip("|").split("|")]


def numbers(text):
    return [float(number) for number in re.findall(r"[\d.]+", text)]


@pytest.mark.parametrize(
    "name",
    [
        "caltrans/site83.csv",
        "hongkong/tkb_*.csv",
        "hongkong/clock_reset_excerpt.csv",
        "siwim/2013-08-0N.xml",
        "btls/garage.txt",
        "tmg/examples_2016.wgt",
    ],
)
def test_counts(name):
    assert len(records(name.replace("0N", "0?"))) == int(row(f"`{name}`")[3].split()[0].replace(",", ""))


@pytest.mark.parametrize(
    ("start", "pattern", "line"),
    [
        ("Caltrans, line 2", "caltrans/*", 2),
        ("Hong Kong `00aug23-1400`, line 2", "hongkong/*00aug23-1400*", 2),
        ("Hong Kong excerpt, line 324", "hongkong/clock*", 324),
        ("SiWIM 1 August", "siwim/*01.xml", 1),
        ("BTLS, line 467", "btls/*", 467),
        ("TMG, line 1", "tmg/*", 1),
    ],
)
def test_worked_records(start, pattern, line):
    _, time, lane, mph, kind, weights, spacings, gross = row(start)
    record = records(pattern)[line - 1]
    assert record.time == datetime.fromisoformat(time.replace(", hour", "").split(" (")[0])
    assert (record.weights_lb, record.spacings_ft) == (numbers(weights), numbers(spacings))
    stated = [next(iter(numbers(cell)), None) for cell in (lane, mph, kind, gross)]
    assert [record.lane, record.speed_mph, record.vendor_class, record.gross_lb] == stated

"""Examples 9-1 to 9-4 of Michigan's Bridge Analysis Guide, from the command line."""

import csv
import io

import msgspec
import pytest
from click.testing import CliRunner
from pytest import approx

from tests.support import record
from wim.cli import main
from wim.impact.rating import Girder, lrfr_load_factor

SPAN = "--span 40 --dead-load 100"
LFR = f"{SPAN} --distribution 0.5 --permit-distribution 0.39"
LRFR = f"{SPAN} --distribution 0.56 --method lrfr --design-moment 722"
ONE_UNIT = "--truck 1 16.7 268 --truck 1 23.7 377 --truck 1 27.2 406 --truck 1 33.7 488 --truck 1 42 463"
TRUCK_9, TRUCK_17, TRUCK_20 = "--truck 2 25.7 364", "--truck 2 75.7 680", "--truck 3 43.7 411"
CLASS_C = "--permit 60 60 600 --permit 57 57 641 --permit 49 49 666 --permit 30 45 664 --permit 20.5 95.7 655"


def run(options, *files):
    return CliRunner().invoke(main, ["bridge", *map(str, files), *options.split()])


def rate(options, *files):
    """A function that gives one column of the rows of some kinds."""
    result = run(f"{options} --output csv", *files)
    assert result.exit_code == 0, result.output
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    return lambda kinds, column="rating_factor": [
        float(row[column]) if row[column] else None for row in rows if row["kind"] in kinds.split()
    ]


def test_example_9_1():
    found = rate(f"{LFR} --capacity 1000 {TRUCK_17} --permit 60 60 964")
    assert found("inventory operating legal permit") == approx([1.37, 2.29, 1.51, 1.37], abs=0.01)
    assert found("inventory operating", "allowed_tons") == approx([49.32, 82.44], abs=0.1)
    assert found("posting closure", "allowed_tons") == [None]


def test_example_9_2():
    options = f"{LFR} --capacity 400 {ONE_UNIT} {TRUCK_9} {TRUCK_17} {TRUCK_20} {CLASS_C}"
    found = rate(options)
    assert found("inventory operating") == approx([0.43, 0.71], abs=0.01)
    assert found("legal")[:5] == approx([1.19, 0.85, 0.79, 0.65, 0.69], abs=0.01)
    assert found("legal")[6] == approx(0.47, abs=0.01)
    assert found("posting closure", "allowed_tons") == [20, 22, 33]
    assert found("permit", "allowed_axle_kips") == approx([41.0, 36.4, 30.1, 18.5, 12.8], abs=0.05)
    table = run(options).stdout
    assert "319.5 kip-ft" in table and "409.6 kip-ft" in table and "CLOSE" not in table


def test_example_9_3():
    found = rate(f"{LRFR} --capacity 1000 --service-capacity 950 --truck 1 33.7 488 {TRUCK_17}")
    assert found("inventory operating legal", "strength_rating")[:3] == approx([1.24, 1.6, 1.34], abs=0.01)
    assert found("inventory operating", "service_rating") == approx([1.62, 2.1], abs=0.01)
    assert found("legal", "service_rating") == approx([850 / (0.56 * 1.3 * 1.33 * 488), 1.68], abs=0.01)


def test_example_9_4():
    found = rate(f"{LRFR} --capacity 400 {ONE_UNIT} {TRUCK_20} {CLASS_C}")
    assert found("inventory operating") == approx([0.39, 0.5], abs=0.01)
    assert found("legal")[:5] == approx([0.76, 0.54, 0.51, 0.42, 0.46], abs=0.01)
    # The guide rounds each rating factor before it works out the tons.
    assert found("legal", "allowed_tons") == approx([11.0, 8.1, 8.2, 5.8, 9.6, 14.1], abs=0.3)
    assert found("posting closure", "allowed_tons") == [5, 14]
    assert found("permit", "allowed_axle_kips") == approx([26.6, 23.0, 17.2, 10.0, 10.5], abs=0.06)


def test_load_factors_by_weight_and_traffic():
    assert [lrfr_load_factor(119.4, adtt) for adtt in (10, 100, 1000, 3000, 9000)] == approx(
        [1.31, 1.31, 1.36, 1.375, 1.39]
    )
    assert [lrfr_load_factor(kips, 5000) for kips in (33.4, 104, 283.4)] == approx(
        [1.8, 1.52, 1.1], abs=0.005
    )


def test_impact_falls_on_a_long_span_and_hl93_is_computed():
    assert Girder("lfr", 125, 1300, 0, 1).available(1) == approx(1000 / 1.2)
    found = rate(f"{SPAN} --distribution 0.56 --method lrfr --capacity 1000")
    assert found("operating", "moment_kip_ft") == approx([728], abs=0.5)


def test_service_can_set_the_posting():
    found = rate(f"{LRFR} --capacity 1000 --service-capacity 400 --truck 1 33.7 488")
    assert found("posting", "allowed_tons") == [16]  # 33.7 × (300 / (0.56 × 1.3 × 649) - 0.3) / 0.7


@pytest.mark.parametrize("options", [f"{LFR} --capacity 160 {ONE_UNIT}", f"{LFR} --capacity 90"])
def test_under_three_tons_the_bridge_is_closed(options):
    assert rate(options)("closure", "allowed_tons") == [0]
    assert run(options).stdout.startswith("CLOSE THE BRIDGE")


def test_trucks_from_a_file(tmp_path):
    # Truck 3-A of Michigan's 1963 report makes 319 kip-ft on 40 ft; doubled, it needs a permit.
    records = [
        record([10000, 16000, 16000], [14, 4]),
        record([20000, 32000, 32000], [14, 4], permit={"gross_lb": 90000}),
        record([2000, 1500], [9]),
    ]
    (path := tmp_path / "trucks.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(records))
    found = rate(f"{LFR} --capacity 350", path)
    assert found("legal permit", "moment_kip_ft") == approx([319, 638], abs=1)
    assert found("posting", "allowed_tons") == [17]  # 21 × 220 / (1.3 × 0.5 × 1.3 × 319)
    assert found("permit", "allowed_axle_kips") == approx([32 * 220 / (1.3 * 0.39 * 1.3 * 638)], abs=0.05)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--capacity nan", "--capacity"),
        ("--capacity 400 --truck 4 20 300", "--truck"),
        ("--capacity 400 --adtt 100", "lrfr"),
    ],
)
def test_mistakes_are_named(options, named):
    result = run(f"{LFR} {options}")
    assert result.exit_code == 2 and named in result.stderr

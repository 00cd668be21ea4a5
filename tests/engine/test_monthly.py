from datetime import datetime

import msgspec
from pytest import approx

from tests.support import ARRIVED, NOMINAL, record, screened
from wim.model.monthly import DumpTrucks, Monthly, NominalSums
from wim.model.record import Rejected
from wim.model.settings import Settings
from wim.monthly import fold, fold_rejected

GAPS = NOMINAL[1]


def totals(records, **station):
    found = {}
    assert fold(found, screened(records, **station)) == set(found)
    return found


def test_a_month_counted_by_hand():
    month = totals(
        [
            record(*NOMINAL),  # conditional
            record([14_119, 12_441, 20_304, 20_467], [12.52, 4.24, 4.41]),  # 67,331: conditional
            record([15_000, 7_000, 26_000, 26_000], GAPS),  # 74,000: gross and lift axle
            record([14_000, 13_501, 21_250, 21_250], GAPS),  # 70,001: conditional
            record([12_000, 8_000, 15_000, 15_000], GAPS),  # 50,000: compliant, lift axle down
            record(
                [13_881, 26_976, 26_812], [16.74, 4.39], time="2026-06-07T23:10:00"
            ),  # raised, on a Sunday
            record([12_000] + [21_000] * 4, [17, 4.3, 33, 4.1]),  # two tandems over, counted once
            record([2_000, 1_600], [9.1], gross_lb=9_000),
            record([2_000, 1_600], [50]),  # unclassified
            record([2_000, -5], [1]),
        ]
    )["A|2026-06"]
    assert (month.vehicles, month.alerts, month.vehicles_by_day) == (10, 3, {"01": 9, "07": 1})
    assert month.by_class == {"7": 5, "6": 1, "9": 1, "2": 1, "unclassified": 1}
    assert month.by_verdict == {"conditional": 3, "violation": 3, "compliant": 3, "unreliable": 1}
    once = ("lift_axle_low", "lift_axle_raised", "single_axle", "tandem_axle", "bridge_formula", "gross")
    assert month.by_rule == {"dump_service_gross": 2} | dict.fromkeys(once, 1)
    assert month.by_flag == {"gross_mismatch": 1, "axle_weight": 1, "axle_spacing": 1}
    assert month.violations_by_class == {"6": 1, "7": 1, "9": 1}
    assert month.dump_trucks == DumpTrucks(all=5, over_50k=4, over_70k=2, lift_low=1, lift_high=1)
    assert (month.lift_raised, month.lift_down_light) == (1, 1)
    assert month.gross_histogram["7"] == {"50000": 1, "66000": 2, "70000": 1, "74000": 1}
    assert month.lift_histogram == {"7000": 1, "8000": 1, "12000": 1, "12500": 1, "13500": 1}
    assert month.trucks_by_hour == {"mon-12": 7, "sun-23": 1}
    assert month.violations_by_hour == {"mon-12": 2, "sun-23": 1}
    assert month.nominal_truck == {"4": NominalSums(2, [28_000, 25_000, 41_000, 41_000], [25, 8.5, 8.8])}


def test_months_are_the_stations_own_and_a_wrong_clock_counts_when_it_arrived():
    times = ["2026-07-01T03:59:59Z", "2026-07-01T04:00:00Z", "2026-06-30T23:59:59", "1980-01-01T00:00:00"]
    records = [record(*NOMINAL, time=time) for time in times]
    assert {key: month.vehicles for key, month in totals(records).items()} == {
        "A|2026-06": 2,
        "A|2026-07": 1,
        "A|2026-12": 1,
    }
    assert set(totals(records, timezone="Asia/Hong_Kong")) == {"A|2026-06", "A|2026-07", "A|2027-01"}


def test_rejected_input_counts_where_it_names_its_station_and_time():
    found = {}
    rejected = [
        Rejected("invalid", "x", station="A", time=datetime(2026, 6, 30, 23)),
        Rejected("not_json", "x"),
    ]
    assert fold_rejected(found, rejected, Settings(), ARRIVED) == {"A|2026-06"}
    assert found == {"A|2026-06": Monthly("A", "2026-06", rejected=1)}


def test_an_aggregate_survives_json():
    month = totals([record(*NOMINAL)])["A|2026-06"]
    assert msgspec.json.decode(msgspec.json.encode(month), type=Monthly) == month


def test_road_wear_and_bridge_life():
    """The ESALs are those of Table 5-10 in Maryland's lift axle report."""
    raised = record([13_881, 26_976, 26_812], [16.74, 4.39])
    # On 10 ft, one axle of 48 kips has 1.5 times the moment of HS20's 32: S = 15 ksi, and N = 44e8 / 15^3.
    heavy_axle = record([8_000, 48_000], [20], station="B")
    found = totals(
        [record(*NOMINAL), raised, heavy_axle],
        bridges=[{"name": "Culvert", "spans_ft": [10], "operating_tons": 36}],
    )
    a, b = found["A|2026-06"], found["B|2026-06"]
    assert a.esal_by_class == {"7": approx(1.9962, abs=1e-3), "6": approx(6.5042, abs=1e-3)}
    assert a.esal_by_verdict == {"conditional": a.esal_by_class["7"], "violation": a.esal_by_class["6"]}
    assert a.esal_added_by_raised_lift == approx(
        6.5042 - 1.9962, abs=1e-3
    )  # the same tridem with its axle down
    assert (b.bridge_overloads, b.bridge_fatigue_ppm) == (
        {"Culvert": 1},
        {"Culvert": approx(3375 / 4400, abs=1e-6)},
    )

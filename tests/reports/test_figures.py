"""Expected values are from Maryland's 2011 lift axle report, the statutes, or worked by hand."""

from datetime import date

import pytest

from tests.reports.support import inputs, lines, month, rows, stop
from wim.model.errors import WimError
from wim.model.settings import parse_settings
from wim.reports import charts
from wim.reports.options import ReportOptions
from wim.reports.overview import Report
from wim.reports.trust import adjustments
from wim.rules.gross_limits import gross_limits, lift_limits
from wim.rules.pack import load_pack

JUNE = date(2026, 6, 1), date(2026, 6, 30)
POSTED = {"name": "Creek", "spans_ft": [30], "posted_tons": [20, 30, 35]}


def station(**keys):
    return parse_settings({"defaults": keys}).defaults


def test_table_5_1_has_the_reports_own_shares():
    printed = {
        "2009-06": (5052, 2127, 111, 39, 36),
        "2010-04": (6120, 3087, 180, 91, 42),
        "2010-06": (5299, 2390, 204, 88, 54),
    }
    columns = "all", "over_50k", "over_70k", "lift_low", "lift_high"
    text = lines(
        [month("A", m, dump_trucks=dict(zip(columns, row, strict=True))) for m, row in printed.items()]
    )
    assert "Jun 2009 5,052 2,127 111 (5.2%) 39 (35%) 36 (32%)" in text
    assert "Apr 2010 6,120 3,087 180 (5.8%) 91 (51%) 42 (23%)" in text  # the report misprints 51 as 61
    assert "Jun 2010 5,299 2,390 204 (8.5%) 88 (43%) 54 (26%)" in text


def test_a_share_of_nothing_is_blank():
    (row,) = rows([month()])
    assert (row["dump_over_70k"], row["dump_over_70k_share"], row["nominal_gross_lb"]) == ("0", "", "")


def test_the_nominal_truck_stands_beside_marylands():
    four = {"trucks": 2, "weights_lb": [28_000, 24_000, 42_000, 41_000], "spacings_ft": [25, 8.5, 8.8]}
    five = {"trucks": 3, "weights_lb": [40_000] * 5, "spacings_ft": [15] * 4}
    text = lines([month(nominal_truck={"4": four, "5": five})])
    assert "Gross, lb 67,500 67,669 -169" in text
    assert "Axle 2, lb 12,000 12,559 -559" in text
    assert "Axles 1–2, ft 12.50 12.48 +0.02" in text


def test_stops_are_counted_in_the_month_that_their_truck_passed():
    stops = [
        stop(outcome="citation", static_gross_lb=85_000, passed="2026-07-01T03:00:00Z"),  # June in Maryland
        stop(outcome="repair_order", static_weights_lb=[20_000, 30_000, 30_000]),
        stop(outcome="legal", static_gross_lb=79_000),
        stop(outcome="warning"),
        stop(outcome="not_stopped"),
        stop(status="claimed"),
        stop(outcome="citation", static_gross_lb=85_000, alert=False),
        stop(outcome="citation", station="B"),
    ]
    text = lines([month(alerts=10), month(month="2026-07", alerts=5)], stops)
    assert "Jun 2026 10 4 (40.0%) 3 2 (67%) 1" in text
    assert "Jul 2026 5 0 (0.0%) 0 0 0" in text


def test_a_biased_lane_is_suspect_and_its_correction_comes_with_a_caveat():
    stops = [stop(n, outcome="legal", static_gross_lb=80_000) for n in range(30)]  # read as 88,000
    first_page = " ".join(lines([month(violations_by_hour={"mon-08": 5})], stops)).split(
        "STATIONS Station Days"
    )[0]
    for words in ("1.0 suspect", "10.0% above", "factor of 0.909", "biased sample"):
        assert words in first_page


def test_a_listed_station_that_never_reported_is_suspect():
    assert "B No record has ever arrived." in lines([month()], settings={"stations": {"A": {}, "B": {}}})


@pytest.mark.parametrize(
    ("earlier_ppm", "days", "growth", "years"),
    [
        (0, 30, 0, 27.296),  # 997,000 millionths are left, at 100 a day
        (0, 10, 0, 9.099),
        (497_000, 30, 0, 13.689),  # half of the life is left
        (0, 30, 4, 18.818),  # ln(1 + 0.04 × 27.296) / ln 1.04
        (2_000_000, 30, 4, 0),
    ],
)
def test_a_bridges_years_left(earlier_ppm, days, growth, years):
    months = [
        month(month="2026-05", bridge_fatigue_ppm={"River": earlier_ppm}),
        month(days=days, bridge_fatigue_ppm={"River": 3_000}, bridge_overloads={"River": 7}),
    ]
    row = rows(months, growth=growth)[-1]
    assert (row["bridge_1_name"], row["bridge_1_overloads"]) == ("River", "7")
    assert float(row["bridge_1_years_left"]) == pytest.approx(years, abs=0.002)


def test_an_unharmed_bridge_is_listed_and_a_few_days_give_no_years():
    settings = {"defaults": {"bridges": [{"name": "River", "spans_ft": [60], "operating_tons": 40}]}}
    assert "River 0 0.0 0.0 >100" in lines([month()], settings=settings)
    assert "River 0 0.0 0.0" in lines([month(days=6)], settings=settings)
    assert rows([month()], settings=settings)[0]["bridge_1_years_left"] == ""


def test_road_wear():
    wear = {"esal_by_verdict": {"compliant": 750.4, "violation": 249.6}, "esal_added_by_raised_lift": 45.0}
    assert "Jun 2026 1,000 250 (25.0%) 45 (4.5%) 10 3" in lines(
        [month(**wear, lift_raised=10, lift_down_light=3)]
    )


@pytest.mark.parametrize(
    ("pack", "keys", "day", "fhwa_class", "pounds"),
    [
        ("maryland", {}, JUNE[1], "7", [66_000, 70_000, 80_000]),
        ("maryland", {}, JUNE[1], "6", [55_000, 55_000]),
        ("maryland", {}, date(2014, 5, 31), "6", [55_000, 65_000]),
        ("maryland", {}, JUNE[1], "8", [55_000, 66_000]),
        ("federal", {}, JUNE[1], "7", [80_000]),
        ("michigan", {}, JUNE[1], "9", []),
        ("south-dakota", {}, JUNE[1], "9", []),
        ("south-dakota", {"interstate": True}, JUNE[1], "9", [80_000]),
        ("tti-1985", {}, JUNE[1], "9", []),
        ("federal", {"bridges": [POSTED]}, JUNE[1], "9", [60_000, 80_000]),
    ],
)
def test_gross_limits_are_those_of_the_stations_pack(pack, keys, day, fhwa_class, pounds):
    assert [limit.lb for limit in gross_limits(load_pack(pack), day, station(**keys), fhwa_class)] == pounds


@pytest.mark.parametrize(
    ("pack", "keys", "pounds"),
    [
        ("maryland", {}, [8_000, 10_000, 12_000]),
        ("maryland", {"county": "garrett"}, []),
        ("maryland", {"county": "Garrett", "interstate": True}, [8_000, 10_000, 12_000]),
        ("federal", {}, []),
        ("federal", {"lift_axle_share": True}, [8_000]),
    ],
)
def test_lift_axle_minimums(pack, keys, pounds):
    assert [limit.lb for limit in lift_limits(load_pack(pack), JUNE[1], station(**keys))] == pounds


def test_a_limit_is_drawn_at_its_weight_on_the_same_scale_as_the_bars():
    monthly = month(gross_histogram={"9": {"40000": 10, "80000": 5}})
    (chart,) = charts.histograms(monthly, load_pack("federal"), JUNE[1], station())
    light, heavy = chart.bars
    assert chart.limits == [(heavy.x, "80")]
    assert (heavy.x, "80") in chart.x_ticks
    assert (light.x * 2, light.height / 2) == pytest.approx((heavy.x, heavy.height))


def test_a_calibration_lasts_until_another_covers_its_lane():
    own = station(
        calibration=[
            {"from": date(2025, 1, 1), "factor": 1.2},
            {"from": date(2026, 1, 1), "factor": 0.9},
            {"from": date(2026, 2, 1), "factor": 0.95, "lane": 2},
            {"from": date(2026, 6, 15), "factor": 1.05, "lane": 2},
            {"from": date(2026, 7, 1), "factor": 1.1, "lane": 1},
        ],
        out_of_service=[
            {"from": date(2026, 5, 1), "to": date(2026, 5, 31)},
            {"from": date(2026, 6, 30), "lane": 3},
        ],
    )
    assert adjustments(own, *JUNE) == [
        ("All lanes: weights are multiplied by 0.9.", "since 1 Jan 2026"),
        ("Lane 2: weights are multiplied by 0.95.", "1 Feb 2026 to 14 Jun 2026"),
        ("Lane 2: weights are multiplied by 1.05.", "since 15 Jun 2026"),
        ("Lane 3: out of service, so no truck is judged.", "since 30 Jun 2026"),
    ]


def test_a_month_just_begun_is_planned_with_the_one_before():
    june = month(violations_by_hour={"fri-08": 40})
    for days, shift in ((2, "Fri 08:00–09:00"), (28, "Wed 23:00–24:00")):
        july = month(month="2026-07", days=days, violations_by_hour={"wed-23": 4})
        assert [str(s) for s in Report(*inputs([june, july], shifts=1, shift_hours=1)).plan] == [shift]


def test_choosing_stations_and_a_month():
    months = [month(name, f"2026-0{number}") for name in "BA" for number in (6, 4, 5)]

    def chosen(**choice):
        return [row["station"] + row["month"][-1] for row in rows(months, **choice)]

    assert chosen() == chosen(month="all") == ["A4", "A5", "A6", "B4", "B5", "B6"]
    assert chosen(stations=("B",), month="2026-05") == ["B5"]
    assert not any("Jun 2026" in line for line in lines(months, month="2026-05"))
    assert sum(line.startswith("NOMINAL TRUCK") for line in lines(months, month="all")) == 6
    with pytest.raises(WimError, match="no figures for 2025-01; the first month is 2026-04"):
        chosen(month="2025-01")
    with pytest.raises(WimError, match="no figures for station 'b'; did you mean B"):
        chosen(stations=("b",))


def test_many_stations_get_one_line_each_until_one_is_chosen():
    months = [month(f"S{number}") for number in range(40)]
    assert len(lines(months)) < 60
    assert "DUMP TRUCKS (CLASS 7)" in lines(months, stations=("S7",))


@pytest.mark.parametrize(
    "pair",
    [("month", "2026-13"), ("shifts", "0"), ("shifts", "1.5"), ("shift_hours", "25"), ("growth", "nan")],
)
def test_a_mistaken_choice_is_named(pair):
    with pytest.raises(WimError, match=f"'{pair[1]}' is not"):
        ReportOptions.from_query([pair])

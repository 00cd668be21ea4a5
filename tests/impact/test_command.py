"""`wim impact`. The nominal truck's figures are from Maryland's 2011 lift axle report."""

import csv
import io
import math
import re
import shutil

import msgspec
import pytest
from click.testing import CliRunner
from playwright.sync_api import sync_playwright
from pytest import approx

from tests.support import NOMINAL, record
from wim.cli import main

RAISED = [13881, 26976, 26812], [16.74, 4.39]
CAR = [2000, 1500], [9]
# Under federal law this truck's maximum is 10,000 + 20,000 lb. On 20 ft that makes 100 kip-ft, and HS20 160.
HALF_LOADED = [5000, 10000], [20]
BRIDGES = "name,spans_ft,operating_tons,adtt\nPont Bérard,20,18.0,1200\nSound,20,22.5,\nLong,60+80+60,50,\n"


@pytest.fixture
def impact(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(records, options="", status=0):
        (tmp_path / "in.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(records))
        result = CliRunner().invoke(main, ["impact", "in.jsonl", *options.split()], catch_exceptions=False)
        assert result.exit_code == status, result.output
        if status:
            return result.stderr
        return (
            list(csv.DictReader(io.StringIO(result.stdout))) if "--output csv" in options else result.stdout
        )

    return run


def figures(row, *columns):
    return [float(row[column]) for column in columns]


def test_csv_has_each_truck_both_ways_and_the_total(impact):
    records = [record(*NOMINAL, id="=1+1"), record(*CAR), record([10000, 18000], [11]), record(*RAISED)]
    down, plain, raised, total = impact(
        records, "--output csv --deck-depth 7 --girder-spacing 11 --design H15"
    )
    assert (down["id"], down["other_way"], plain["other_way"], raised["other_way"]) == (
        "'=1+1",
        "lift_up",
        "",
        "lift_down",
    )
    assert figures(down, "esal_flexible", "esal_flexible_other_way") == approx([1.9962, 6.5042], abs=1e-3)
    assert figures(down, "esal_rigid", "esal_rigid_other_way") == approx([4.285, 12.496], rel=0.006)
    assert figures(down, "punching_capacity_kips", "yield_ma_lb_ft", "yield_mb_lb_ft_other_way") == approx(
        [28.08, 31350.5, 117185.4], rel=2e-4
    )
    # Michigan's 1963 report: truck 2D-A makes 367 kip-ft on 60 ft, H15 419, and dead load is 65%.
    assert figures(
        plain,
        *(
            f"span_60_ft_{name}"
            for name in ("moment_kip_ft", "shear_kips", "moment_ratio", "total_stress_ratio")
        ),
    ) == approx([367, 18 + 10 * 49 / 60, 367 / 419, 0.65 + 0.35 * 367 / 419], rel=0.003)
    assert plain["punching_capacity_kips"] == plain["esal_flexible_other_way"] == ""
    assert total["station"] == "total"
    assert float(total["esal_flexible"]) == approx(1.9962 + 6.5042 + float(plain["esal_flexible"]), abs=2e-3)
    assert total["punching_capacity_kips"] == raised["punching_capacity_kips"]
    assert total["span_20_ft_moment_kip_ft"] == raised["span_20_ft_moment_kip_ft"]


def test_a_continuous_span(impact):
    truck, _ = impact([record([8000, 32000, 32000], [14, 14])], "--output csv --span 40+40,40")
    assert figures(truck, "span_40+40_ft_hs20_ratio", "span_40_ft_moment_kip_ft") == approx(
        [1, 449.8], rel=1e-3
    )
    assert (
        0
        < float(truck["span_40+40_ft_negative_moment_kip_ft"])
        < float(truck["span_40+40_ft_moment_kip_ft"])
        < 449
    )


def test_the_table(impact):
    records = [record(*NOMINAL, id="1"), record(*RAISED, id="2"), record(*CAR)]
    table = impact(records, "--top 1 --adtt 100 --growth 0 --years 15")
    assert table.startswith("2 trucks. Left out: 1 light or unreliable.")
    assert "A 2" in table and "A 1" not in table.partition("DECK")[0]
    assert re.search(r"Flexible ESALs +1\.996\d +6\.504\d +3\.26", table)
    period = re.search(r"Flexible +4\.250\d +([\d,]+) +4\.20 +3\.24", table)
    assert int(period[1].replace(",", "")) == approx(4.2502 * 100 * 365 * 15, rel=1e-4)


def test_trucks_a_day_come_from_the_days_with_records(impact):
    times = "2026-06-01T01:00:00", "2026-06-01T23:00:00", "2026-06-20T12:00:00"
    assert "Trucks a day: 1.5," in impact([record(*NOMINAL, time=time) for time in times])


@pytest.mark.parametrize("options", ["", "--output html", "--bridges b.csv", "--bridges b.csv --output html"])
def test_no_trucks(impact, tmp_path, options):
    (tmp_path / "b.csv").write_text(BRIDGES, "utf-8")
    assert "0 trucks" in impact([record(*CAR)], options)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
@pytest.mark.slow
def test_the_page_plots_moment_against_span_and_loads_nothing(impact):
    html = impact([record(*NOMINAL, station="<b>A</b>")], "--output html")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        requests = []
        page.on("request", requests.append)
        page.set_viewport_size({"width": 375, "height": 700})
        page.set_content(html)
        assert page.get_by_text("<b>A</b>").count() == 5 and not requests
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        truck, h15, hs20 = (
            page.locator(f"polyline.{name}").bounding_box() for name in ("seen", "h15", "hs20")
        )
    # From 10 to 200 ft, H15 goes from 60 to 3,075 kip-ft, HS20 from 80 to 4,100, this truck from 64 to 3,196.
    assert h15["height"] < truck["height"] < hs20["height"]


def test_bridges_under_legal_loads(impact, tmp_path):
    (tmp_path / "b.csv").write_text(BRIDGES, "utf-8")
    posted = '[[defaults.bridges]]\nname = "Posted"\nspans_ft = [30]\nposted_tons = [3, 3, 3]\n'
    (tmp_path / "wim.toml").write_text(posted)
    records = [record(*HALF_LOADED), record(*HALF_LOADED, permit={"gross_lb": 60000}), record(*CAR)]
    options = "--bridges b.csv --rules federal --growth 0 --adtt 10"
    truck, weak, sound, long, total = impact(records, f"{options} --output csv")
    assert figures(truck, "legal_maximum_lb", "overloaded_percent", "worst_overload_percent") == approx(
        [30000, 33.33, 25], abs=0.02
    )
    life = 44e8 / 12.5**3 / (1200 * 365)
    assert figures(weak, "overloaded_percent", "worst_overload_percent", "life_years") == approx(
        [100, 25, life], abs=0.05
    )
    assert (sound["overloaded_percent"], sound["life_years"], long["life_years"]) == ("0.0", "", "")
    assert figures(total, "overloaded_percent", "life_years") == approx([33.33, 3 * life], abs=0.05)

    grown = impact(records, f"{options} --growth 4 --output csv")[1]
    assert float(grown["life_years"]) == approx(math.log(1 + 0.04 * life) / math.log(1.04), abs=0.05)
    assert impact(records, f"{options} --rules maryland --output csv")[0]["legal_maximum_lb"] == "33600"
    table = impact(records, options)
    assert "1 truck at the legal maximum under federal, on 3 bridges. Left out: 1" in table
    assert re.search(r"Pont Bérard +1 \(100\.0%\) +25\.0% +5\.1", table)


@pytest.mark.parametrize(
    "saved",
    [
        BRIDGES.encode("utf-16"),
        BRIDGES.replace("\n", "\r\n").encode("cp1252"),
        "County bridges\n\nBridge;Notes;Spans (ft);Operating Tons;ADTT\n"
        'Pont Bérard;;20;18,0;1.200\n;;;;\nSound;old;20;22,5;\nLong;;"60, 80, 60";50;n/a'.encode(),
        (BRIDGES.replace(",20,", ",2.0E+01,") + "Total,40,90.5,1200").encode(),
    ],
    ids=["utf-16", "windows", "european", "exponents and a total"],
)
def test_the_list_of_bridges_as_people_save_it(impact, tmp_path, saved):
    (tmp_path / "plain.csv").write_text(BRIDGES, "utf-8")
    (tmp_path / "saved.csv").write_bytes(saved)
    plain, read = (
        impact([record(*RAISED)], f"--bridges {name}.csv --output csv") for name in ("plain", "saved")
    )
    assert read == plain and read[1]["name"] == "Pont Bérard"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,0,40,", "spans_ft"),
        ("A,,40,", "spans_ft is missing"),
        ('A,"60,80",40,', "60+80"),
        ("A,60,80000,", "operating_tons"),
        ("A,60,,", "operating_tons is missing"),
        ("A,60,40,-5", "adtt"),
        (",60,40,", "name"),
    ],
)
def test_a_bridge_that_cannot_be_true_stops_the_study(impact, tmp_path, row, cause):
    (tmp_path / "b.csv").write_text(BRIDGES + row, "utf-8")
    message = impact([record(*NOMINAL)], "--bridges b.csv", status=2)
    assert "b.csv:5: " in message and cause in message


@pytest.mark.parametrize("option", ["--span 0", "--span 60+", "--span nan", "--growth inf", "--design H16"])
def test_a_mistaken_option_is_named(impact, option):
    assert option.split()[0] in impact([record(*NOMINAL)], option, status=2)

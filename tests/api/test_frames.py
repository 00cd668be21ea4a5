"""`wim.read`, `wim.screen` and `wim.by_month`."""

import io
import random
import re
import subprocess
import sys

import msgspec
import numpy as np
import pandas as pd
import pytest

import wim
from tests.engine.trucks import truck
from tests.support import NOMINAL, ROOT, record
from tests.support import wim as run
from wim import pipeline
from wim.model.settings import parse_settings
from wim.reports.figures import from_files
from wim.simulate import simulate

SETTINGS = """
plates = "plates.csv"
[defaults]
rules = "maryland"
timezone = "America/Chicago"
[stations.SIM01]
calibration = [{ from = 2020-01-01, factor = 0.95, lane = 1 }]
"""
# The README's truck: 74,000 lb, with 7,000 on a lift axle that must carry 12,000.
ROW = {"station": "A", "time": "2026-06-01T08:23:23-04:00", "weights_lb": [15000, 7000, 26000, 26000]}
ROW |= {"spacings_ft": NOMINAL[1]}
SUMMARY = "Lift axle 2 carries 7,000 lb; 12,000 required"


@pytest.fixture
def traffic(tmp_path, monkeypatch):
    """A file of simulated and of deliberately odd vehicles, with settings beside it."""
    monkeypatch.chdir(tmp_path)
    rng = random.Random(0)
    records = [one for batch in simulate(1_500, days=40) for one in batch.records]
    records += [truck(rng, number) for number in range(300)]
    records += [msgspec.structs.replace(one, id=None) for one in records[:50]] + records[:20]
    (tmp_path / "a.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(records))
    (tmp_path / "wim.toml").write_text(SETTINGS)
    plates = sorted({one.plate for one in records if one.plate})[::3]
    (tmp_path / "plates.csv").write_text("plate,exemption\n" + "".join(f"{plate},fire\n" for plate in plates))
    return tmp_path / "a.jsonl"


def spread(frame):
    """With a column for each axle, as the CSV has them."""
    wide = frame.drop(columns=["weights_lb", "spacings_ft"])
    for lists, heading in ("weights_lb", "weight_{}_lb"), ("spacings_ft", "spacing_{}_ft"):
        for axle in range(max(frame[lists].map(len).max(), 1)):
            wide[heading.format(axle + 1)] = [each[axle] if each[axle:] else np.nan for each in frame[lists]]
    return wide


@pytest.mark.parametrize("layout", [lambda frame: frame, spread], ids=["lists", "a column an axle"])
def test_a_frame_gives_what_wim_check_prints(traffic, layout, monkeypatch):
    monkeypatch.setattr("wim.api.from_frame.BATCH_ROWS", 400)
    printed = pd.read_csv(io.StringIO(run("check", traffic, "--output", "csv").stdout), dtype=str).fillna("")
    records = wim.read(traffic)
    records.index = [f"row {n}" for n in records.index]
    found = wim.screen(layout(records))
    assert (list(found.columns), list(found.index)) == (list(printed.columns), list(records.index))
    assert records.attrs["resends"] == 20 and set(found["verdict"]) == set(printed["verdict"]) > {"violation"}

    def text(value):
        if isinstance(value, list):
            return " ".join(map(str, value))
        return "" if pd.isna(value) else str(value).lower() if isinstance(value, bool) else str(value)

    assert list(found.pop("time")) == list(pd.to_datetime(printed.pop("time"), format="ISO8601", utc=True))
    for column in printed:
        assert [text(value) for value in found[column].tolist()] == list(printed[column]), column


def test_the_months_are_those_of_wim_report(traffic):
    printed = pd.read_csv(
        io.StringIO(run("report", traffic, "--output", "csv").stdout), dtype={"station": str}
    )
    months = wim.by_month(wim.read(traffic))
    assert len(months) > 3
    pd.testing.assert_frame_equal(months, printed[months.columns], check_dtype=False)


def test_a_large_file_read_on_a_second_core_gives_the_same_figures(traffic, monkeypatch):
    traffic.write_bytes(traffic.read_bytes() * 8 + b"not a record\n")
    monkeypatch.setattr(pipeline, "SECOND_CORE_BYTES", 0)
    monkeypatch.setattr(pipeline, "BATCH_ROWS", 1_000)
    monkeypatch.setattr(pipeline.time, "time", lambda: 1_798_761_600)
    settings = parse_settings({"plates": "plates.csv"})
    usual, quick = (
        from_files(pipeline.Pipeline(settings, [traffic], None, None, False, figures_only=only), settings)
        for only in (False, True)
    )
    assert {month.key: month for month in quick.monthly} == {month.key: month for month in usual.monthly}
    assert quick.health == usual.health


@pytest.mark.parametrize("blank", [np.nan, None, pd.NA, pd.NaT, "", "nan"])
def test_a_blank_is_a_blank_and_makes_no_truck_exempt(blank):
    names = "exemption", "registration", "permit", "permit_gross_lb", "allowance_lb", "flags", "id", "lane"
    row = ROW | dict.fromkeys([*names, "plate", "direction", "speed_mph", "gross_lb"], blank)
    for given in pd.DataFrame([row]), [row], spread(pd.DataFrame([row])):
        assert list(wim.screen(given, "maryland")["summary"]) == [SUMMARY]
    mixed = pd.DataFrame([row, row | {"exemption": "fire apparatus"}, row | {"exemption": "N/A"}])
    assert list(wim.screen(mixed, "maryland")["summary"]) == [SUMMARY, "Exempt", SUMMARY]


@pytest.mark.parametrize(
    "time",
    [
        pd.Timestamp("2026-06-01 08:23:23"),
        pd.Timestamp("2026-06-01 05:23:23", tz="America/Los_Angeles"),
        np.datetime64("2026-06-01T08:23:23.000000001"),
        "2026-06-01 08:23:23",
        "June 1, 2026 8:23:23 am",
    ],
)
def test_a_time_as_pandas_or_a_person_gives_it(time):
    for given in pd.DataFrame([ROW | {"time": time}]), [ROW | {"time": time}]:
        assert wim.screen(given, "maryland")["time"][0] == pd.Timestamp("2026-06-01T12:23:23Z")


def test_times_around_a_change_of_the_clocks_are_read_as_in_a_file():
    clocks = pd.to_datetime(["2026-11-01 01:30", "2026-11-01 02:00", "2026-03-08 02:30", "2026-03-08 03:00"])
    found = wim.screen(pd.DataFrame([ROW] * 4).assign(time=clocks), "federal")["time"].dt.tz_convert("UTC")
    assert list(found.dt.strftime("%H:%M")) == ["05:30", "07:00", "07:30", "07:00"]


def test_other_units_other_types_and_the_callers_own_objects():
    metric = {"Station": 7, "time": ROW["time"], "Weight 1 (kg)": 5000, "Weight 2 (kg)": 12000.0}
    metric |= {"Weight 3 (kg)": 0, "spacing_1_m": 5, "spacing_2_m": 0, "speed_kmh": 100, "id": 4.0}
    (found,) = wim.screen(pd.DataFrame([metric]).convert_dtypes(), "federal").itertuples()
    assert (found.weights_lb, found.spacings_ft, found.speed_mph) == ([11_023, 26_455], [16.4], 62.1)
    assert (found.station, found.vehicle_id, found.rule) == ("7", "4", "single_axle")

    arrays = pd.DataFrame(
        [ROW | {"weights_lb": np.array(ROW["weights_lb"]), "spacings_ft": "12.48 4.26 4.39"}]
    )
    mine = record(ROW["weights_lb"], ROW["spacings_ft"])
    assert [wim.screen(given, "maryland")["summary"][0] for given in (arrays, [mine], mine)] == [SUMMARY] * 3
    assert list(wim.screen(arrays[:0], "maryland").columns) == list(wim.screen([], "maryland").columns) != []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weights_lb": [9000, np.nan, 9000, 9000]}, "weights_lb: number 2 is missing"),
        ({"weights_lb": [9000, "heavy", 9000, 9000]}, r"got `str` - at `weights_lb\[1\]`"),
        ({"weights_lb": [9000, 1e9, 9000, 9000]}, "<= 10000000"),
        ({"weights_lb": None}, "no axle has a weight"),
        ({"spacings_ft": [12]}, "4 weights need 3 spacings, not 1"),
        ({"time": pd.NaT}, "the time is missing"),
        ({"time": "01/02/2026 08:00"}, "cannot tell the day from the month"),
        ({"station": None}, "station"),
        ({"lane": 1.5}, "lane"),
        ({"speed_mph": "fast"}, "speed_mph is not a number"),
        ({"id": "x" * 65}, "id"),
    ],
)
def test_a_bad_row_is_reported_by_its_index(change, cause):
    frame = pd.DataFrame([ROW, ROW | change, ROW], index=[10, "b", 30])
    with pytest.raises(wim.BadRows, match=f"^index 'b': .*{cause}") as caught:
        wim.screen(frame, "maryland")
    assert len(wim.screen(frame.drop(list(caught.value.causes)), "maryland")) == 2


def test_what_is_missing_or_only_assumed_is_named(tmp_path):
    with pytest.raises(wim.WimError, match="needs a column station"):
        wim.screen(pd.DataFrame([ROW]).drop(columns="station"), "federal")
    with pytest.warns(UserWarning, match="maryland.*built-in defaults"):
        wim.screen([ROW], config=parse_settings({}))
    (tmp_path / "a.jsonl").write_bytes(msgspec.json.encode(ROW) + b"\n{}\n")
    with pytest.warns(UserWarning, match="rows rejected: 1\n.*a.jsonl:2: "):
        assert len(wim.read(tmp_path / "a.jsonl")) == 1


def test_pandas_is_imported_only_when_it_is_used():
    script = (
        "import sys, wim, wim.cli.run; assert 'pandas' not in sys.modules; wim.screen; sys.modules['pandas']"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_the_manuals_analysis_prints_what_the_manual_says(tmp_path):
    page = (ROOT / "docs/python.md").read_text()
    (command,) = re.findall(r"(?m)^wim (simulate .*) > traffic.jsonl", page)
    (tmp_path / "traffic.jsonl").write_text(run(*command.split()).stdout)
    code, shown = re.search(r"(?s)```python\n(.*?)```.*?```\n(.*?)```", page).groups()
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    # The simulator's figures depend on numpy's version, so only the form is held.
    assert (
        re.sub(r"[\d. ]+", " ", done.stdout).split("\n")[:4] == re.sub(r"[\d. ]+", " ", shown).split("\n")[:4]
    )

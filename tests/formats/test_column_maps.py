import bz2
import io
import json
import lzma
import sys
import tarfile
from datetime import date, datetime

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from tests.formats.vehicles import only, read, reading
from wim.formats import read_files
from wim.formats.body import read_body
from wim.formats.plates import load_plates
from wim.model.errors import WimError
from wim.model.settings import Settings, parse_settings

TIME = datetime(2026, 6, 14, 9, 5, 7)
METRIC = {"weight_unit": "kg", "distance_unit": "cm"}
# 4,000 and 9,000 kg are 8,818 and 19,842 lb; 500 cm is 16.40 ft.
MAPS = {
    "positions": (
        "x;20260614;90507;4000;9000;0;500;0\n",
        {"columns": {"date": 2, "hhmmss": 3, "weight": [4, 5, 6], "spacing": [7, 8]}, **METRIC},
    ),
    "a date in the name": (
        "clock,w1,w2,s1\n9:05:07,4000,9000,500\n",
        {"columns": {"time": "clock", "weight": "w{n}", "spacing": "s{n}"}, "date_from_name": True, **METRIC},
    ),
    "one cell": (
        "time,w,s\n2026-06-14 09:05:07,\"['4000', '9000']\",[500]\n",
        {"columns": {"all_weights": "w", "all_spacings": "s"}, **METRIC},
    ),
    "scales": (
        "time,w1,w2,s1\n2026-06-14 09:05:07,40,90,50\n",
        {"columns": {"weight": "w{n}", "spacing": "s{n}"}, "weight_unit": "kg", "weight_scale": 100}
        | {"distance_unit": "m", "distance_scale": 0.1},
    ),
    "newtons, and a column off": (
        "time,speed,w1,w2,s1\n2026-06-14 09:05:07,fast,39226.6,88259.9,500\n",
        {"columns": {"weight": "w{n}", "spacing": "s{n}", "speed": False}, **METRIC, "weight_unit": "N"},
    ),
    "flat JSON": (
        '{"at": "2026-06-14 09:05:07", "w1": 4000.0, "w2": "9000", "w3": 0.0, "s1": 500, "s2": null}\n',
        {"columns": {"time": "at", "weight": "w{n}", "spacing": "s{n}"}, **METRIC},
    ),
}
OWN = ["station", "time", "weight_1_lb", "weight_2_lb", "spacing_1_ft"]
ROW = ["A", TIME, 8_818, 19_842, 16.4]
CSV = f"{','.join(OWN)}\n{','.join(map(str, ROW))}\n".encode()


def vehicle(record):
    return record.time, record.weights_lb, record.spacings_ft


def from_files(*paths, **options):
    chunks = list(read_files(paths, Settings(), **options))
    assert [each for chunk in chunks for each in chunk.rejected] == []
    return [vehicle(record) for chunk in chunks for record in chunk.records]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


TRUCK = (TIME, [8_818, 19_842], [16.4])


@pytest.mark.parametrize("name", MAPS)
def test_maps(name):
    text, keys = MAPS[name]
    assert vehicle(only(text, reading(**keys), name="s9_2026-06-14.txt")) == TRUCK


def test_a_name_without_a_date_is_refused():
    text, keys = MAPS["a date in the name"]
    with pytest.raises(WimError, match=r"no date.*date_from_name"):
        read(text, reading(**keys), name="june.csv")


def test_flat_json_is_posted_under_the_stations_own_map():
    text, keys = MAPS["flat JSON"]
    settings = parse_settings({"stations": {"A": {"reading": keys}}})
    (record,) = read_body(text.encode(), settings, station="A").records
    assert (record.station, *vehicle(record)) == ("A", *TRUCK)
    assert "wim inspect" in read_body(text.encode(), settings, station="B").rejected[0].cause


def test_small_blemishes_cost_no_row():
    text = f"{','.join(OWN)},lane,speed_mph\nMD\xa032,{TIME},8818,19842,16.4,Lane 2,#N/A\n"
    record = only(text)
    assert (record.station, record.lane, record.speed_mph) == ("MD 32", 2, None)


def test_a_workbook_with_notes_and_a_title(tmp_path, warnings):
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], June=[["June at A"], [], OWN, ROW])
    assert from_files(path) == [TRUCK]
    assert "the sheet Notes is not read" in warnings.text


def test_plates_in_a_workbook_and_a_column_that_is_not_used(tmp_path, warnings):
    rows = [
        ["Permits"],
        ["plate", "permit_gross_lb", "to", "lapses"],
        ["AB 1", 90_000, date(2026, 6, 14), "x"],
    ]
    plates = load_plates(
        parse_settings({"plates": str(workbook(tmp_path / "p.xlsx", Notes=[["-"]], List=rows))})
    )
    records = read(
        f"{','.join(OWN)},plate\n"
        + "".join(f"A,2026-06-{day} 09:00:00,9000,9000,15,AB1\n" for day in (14, 15))
    ).records
    plates.fill(records)
    assert [record.permit and record.permit.gross_lb for record in records] == [90_000, None]
    assert "lapses" in warnings.text


def test_parquet_and_its_missing_library(tmp_path, monkeypatch):
    columns = {name: [value] for name, value in zip(OWN, ROW, strict=True)}
    columns["spacing_1_ft"] = pyarrow.array([16.4], pyarrow.float32())
    pyarrow.parquet.write_table(pyarrow.table(columns), path := tmp_path / "a.parquet")
    assert from_files(path) == [TRUCK]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(WimError, match=r"\[parquet\]"):
        from_files(path)


def tarred(data):
    packed, member = io.BytesIO(), tarfile.TarInfo("a.csv")
    member.size = len(data)
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


@pytest.mark.parametrize("pack", [tarred, bz2.compress, lambda data: lzma.compress(data, preset=0)])
def test_archives_and_their_limit(tmp_path, pack):
    (path := tmp_path / "a").write_bytes(pack(CSV))
    assert from_files(path) == [TRUCK]
    path.write_bytes(pack(CSV + b" " * 60_000_000))
    causes = [each.cause for chunk in read_files([path], Settings()) for each in chunk.rejected]
    assert "expands" in causes[-1]


def test_hourly_files_of_one_station_get_a_warning(tmp_path, warnings):
    for hour in (8, 9):
        (tmp_path / f"east_0614_{hour:02}.csv").write_text(f"{','.join(OWN[1:])}\n{TIME},8818,19842,16.4\n")
    assert from_files(tmp_path, station="EAST") == [TRUCK] * 2
    assert warnings.text == ""
    from_files(tmp_path)
    assert "give --station" in warnings.text


def test_flat_json_in_a_list():
    text, keys = MAPS["flat JSON"]
    chunk = read(json.dumps([json.loads(text)] * 2, indent=2), reading(**keys))
    assert [vehicle(record) for record in chunk.records] == [TRUCK] * 2

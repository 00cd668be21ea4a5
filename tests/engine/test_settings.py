import msgspec
import pytest

from tests.support import ARRIVED, NOMINAL, record, screen
from wim.model.errors import WimError
from wim.model.record import Record, Rejected, decode_record
from wim.model.roster import Roster
from wim.model.screening import Screening
from wim.model.settings import load_settings, parse_settings
from wim.screening import Engine
from wim.vehicles.batch import Batch

GOOD = '{"station":"A","time":"2026-06-01T12:00:00","weights_lb":[9000,9000],"spacings_ft":[15]%s}'


def load(folder, text, encoding="utf-8"):
    (folder / "wim.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    settings = load_settings(folder / "wim.toml")
    return settings, Engine(settings)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_station_overrides_the_defaults_in_a_file_saved_by_notepad(tmp_path, encoding):
    text = "[defaults]\ninterstate = true\nquality.max_axle_lb = 50000\n"
    text += '[stations.A]\nname = "Café Road"\nquality.min_speed_mph = 1\n'
    settings, _ = load(tmp_path, text, encoding)
    a = settings.station("A")
    assert (a.name, a.interstate, a.quality.max_axle_lb, a.quality.min_speed_mph) == (
        "Café Road",
        True,
        50_000,
        1,
    )
    assert settings.station("unlisted").quality.min_speed_mph == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[crews.x]\nchannels = ["ntfy://topic"]', r"crews.x.channels\[0\]: a secret is not written here"),
        ("partitons = 4", "partitons: unknown key; did you mean partitions?"),
        ("[stations.A]\nInterstate = true", "stations.A.Interstate: unknown key; did you mean interstate?"),
        ("[defaults]\nalert_confidence = 90", "defaults.alert_confidence: Expected `float` <= 1"),
        ('[defaults]\ntimezone = "Eastern"', "defaults: timezone 'Eastern' is not a zone"),
        ('[defaults]\naccuracy = "type-3"', "defaults.accuracy: 'type-3' is not one of type-1, type-2"),
        (
            '[stations.A]\ncounty = "Garret"',
            "stations.A.county: 'Garret' is not in Maryland; did you mean Garrett?",
        ),
        ('[stations.A]\nrules = "marland"', "stations.A.rules: .*did you mean maryland?"),
        (
            "[stations.A]\nfrost = [[2026-05-01, 2026-03-01]]",
            "stations.A: a frost period ends before it starts",
        ),
        ("[[stations.A.calibration]]\nfactor = 0.9", r"stations.A.calibration\[0\]: needs `from`"),
        ('plates = "C:\\Users\\plates.csv"', "not valid TOML.*single quotes"),
    ],
)
def test_a_mistake_names_its_key_and_cause(tmp_path, text, message):
    with pytest.raises(WimError, match=f"wim.toml: {message}"):
        load(tmp_path, text)


@pytest.mark.parametrize("county", ["GARRETT", "garrett county"])
def test_a_county_may_be_spelled_in_any_case(county):
    assert (
        screen(record([14_000, 11_000, 22_500, 22_500], NOMINAL[1]), county=county).verdict == "conditional"
    )


def test_the_classification_table_can_be_replaced(tmp_path):
    header = "FHWA_class,axles,gross_min_lb,gross_max_lb,spacing1_min_ft,spacing1_max_ft\n"
    (tmp_path / "classes.csv").write_text(header + "4,2,,,14,16\n,,,,,\n")
    settings, engine = load(tmp_path, 'classification = "classes.csv"')
    trucks = [record([9_000, 9_000], [gap]) for gap in (16, 16.01)]
    assert [s.fhwa_class for s in engine.screen(Batch(trucks, settings, ARRIVED)).screenings()] == [4, None]
    (tmp_path / "classes.csv").write_text(header + "4,2,,,14,sixteen\n")
    with pytest.raises(WimError, match=r"classes\.csv:2: .*sixteen"):
        Engine(settings)


@pytest.mark.parametrize(
    "row", ["4;2;12.000;;14,5;16", '4,2,"12,000",,14.5,16', "4.0\t2.0\t12000.000\t\t14.500\t16"]
)
def test_a_classification_table_as_a_spreadsheet_saves_it(tmp_path, row):
    header = "FHWA class,Axles,Gross min (lb),Gross max (lb),Spacing 1 min (ft),Spacing 1 max (ft)"
    header = header.replace(",", max(";,\t", key=row.count))
    (tmp_path / "classes.csv").write_text(f"Our classes\n\n{header}\n{row}\n", "utf-16")
    settings, engine = load(tmp_path, 'classification = "classes.csv"')
    trucks = [record([6_000, 6_000], [14.5]), record([6_000, 5_990], [14.5]), record([6_000, 6_000], [14.49])]
    found = engine.screen(Batch(trucks, settings, ARRIVED)).screenings()
    assert [s.fhwa_class for s in found] == [4, None, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('rules = "federal"', r"rules: .* belongs under \[defaults\]"),
        ('[stations.A]\nplates = "plates.csv"', "stations.A.plates: .* belongs at the top"),
        ('[defaults]\nweight_unit = "kg"', r"belongs under \[defaults.reading\]"),
        ("[defaults]\naccuracy = [0.2, 0.15, 0.1]", "accuracy is in percent"),
        ('[defaults.bridges]\nname = "Mill Run"', "double brackets"),
        ('[[defaults.out_of_service]]\nfrom = "6/1/2026"', "write a date as 2026-01-31"),
        ('[defaults]\nrules = "~$ours.toml"', "ours.toml: No such file"),
    ],
)
def test_a_usual_slip_is_explained(tmp_path, text, message):
    with pytest.raises(WimError, match=message):
        load(tmp_path, text)


def test_the_screening_of_a_wild_weight_can_be_read_back_after_calibration():
    wild = screen(record([9_000_000, 9_000], [15]), calibration=[{"from": "2000-01-01", "factor": 1.2}])
    read = msgspec.json.decode(msgspec.json.encode(wild), type=Screening)
    assert (read.verdict, read.record.weights_lb) == ("unreliable", [10_000_000, 10_800])


def test_unlisted_stations_are_bounded():
    roster = Roster(parse_settings({"max_unlisted_stations": 1, "stations": {"A": {}}}))
    assert [bool(roster.refusal(name)) for name in "BCAB"] == [False, True, False, False]


@pytest.mark.parametrize(
    ("data", "reason", "cause"),
    [
        (None, "empty", "empty"),
        (b"\xff\x00", "not_json", "not JSON"),
        (b"[" * 60_000, "invalid", "Expected `object`"),
        (GOOD % (',"x":' + "[" * 60_000), "not_json", "not JSON"),
        (b" " * 70_000, "too_large", "65,536"),
        (GOOD.replace("[15]", "[15,4]") % "", "invalid", "2 weights need 1 spacings, not 2"),
        (GOOD.replace('"A"', '""') % "", "invalid", "station"),
        (GOOD.replace("9000,", "NaN,") % "", "not_json", "not JSON"),
        (GOOD.replace("9000,", "1e300,") % "", "invalid", "weights_lb[0]"),
        (GOOD % ',"allowance_lb":2551', "invalid", "allowance_lb"),
        (GOOD % ',"permit":{}', "invalid", "gross_lb or axle_lb"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_not_a_record(data, reason, cause):
    rejected = decode_record(data.encode() if isinstance(data, str) else data)
    assert isinstance(rejected, Rejected)
    assert rejected.reason == reason
    assert cause in rejected.cause


def test_unknown_fields_are_ignored():
    assert isinstance(decode_record((GOOD % ',"temperature":71').encode()), Record)

import json
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest

from tests.support import wim
from wim.broker.connection import read_topic
from wim.broker.topics import Topics
from wim.model.record import decode_record
from wim.model.settings import Settings, parse_settings
from wim.screening import Engine
from wim.simulate import Drift, live, simulate
from wim.vehicles.batch import Batch

pytestmark = pytest.mark.slow  # most start the command


@cache
def week():
    """Each vehicle's record, truth and kind."""
    batches = simulate(50_000, days=7, stations=4, start=datetime(2025, 6, 2))
    return [row for batch in batches for row in zip(batch.records, batch.truth(), batch.kinds, strict=True)]


def records(*args, **options):
    return [record for batch in simulate(*args, **options) for record in batch.records]


def screen(some, settings=Settings()):  # noqa: B008
    return Engine(settings).screen(Batch(some, settings, 2e9))


def test_sensor_error_is_astm_type_1():
    errors = {"single": [], "group": [], "gross": []}
    for record, true, kind in week():
        if kind.hours == "commuter" or len(record.weights_lb) != len(true.weights_lb):
            continue
        cuts = [axle + 1 for axle, gap in enumerate(true.spacings_ft) if gap > 8]
        for first, end in zip([0, *cuts], [*cuts, len(true.weights_lb)], strict=True):
            ratio = sum(record.weights_lb[first:end]) / sum(true.weights_lb[first:end])
            errors["single" if end - first == 1 else "group"].append(ratio - 1)
        errors["gross"].append(sum(record.weights_lb) / sum(true.weights_lb) - 1)
    within = {scope: np.quantile(np.abs(values), 0.95) for scope, values in errors.items()}
    assert within == pytest.approx({"single": 0.20, "group": 0.15, "gross": 0.10}, abs=0.008)
    assert np.mean(errors["gross"]) == pytest.approx(0, abs=0.002)


def test_loaded_dump_trucks_are_those_of_the_maryland_report():
    trucks = [true for _, true, kind in week() if kind.name == "dump_loaded"]
    weights = np.array([truck.weights_lb for truck in trucks])
    assert weights.mean(axis=0) == pytest.approx([13_881, 12_559, 20_696, 20_533], rel=0.02)
    assert np.mean([truck.spacings_ft for truck in trucks], axis=0) == pytest.approx(
        [12.48, 4.26, 4.39], rel=0.01
    )
    assert weights.sum(axis=1).std() == pytest.approx(1_238, rel=0.1)
    assert weights[:, 1].std() == pytest.approx(2_371, rel=0.1)


def test_has_every_class_violation_and_faulty_measurement():
    settings = parse_settings(
        {"stations": {"SIM01": {"divided": False, "lift_axle_share": True}, "SIM02": {"rules": "michigan"}}}
    )
    screenings = screen([record for record, _, _ in week()], settings).screenings()
    violations = [screening for screening in screenings if screening.verdict == "violation"]
    assert {screening.fhwa_class for screening in screenings} == {*range(1, 14), None}
    assert {finding.rule for screening in violations for finding in screening.findings} == {
        *(
            "single_axle",
            "tandem_axle",
            "bridge_formula",
            "gross",
            "permit_gross",
            "permit_axle",
            "axle_count",
        ),
        *("dump_service_gross", "dump_service_speed", "lift_axle_low", "lift_axle_raised", "lift_axle_share"),
    }
    assert {flag for screening in screenings for flag in screening.flags} == {
        *("axle_weight", "axle_spacing", "axle_count", "speed", "station_invalid", "gross_mismatch")
    }


def test_the_truth_has_no_faults_and_knows_the_lift_axle():
    assert not screen([true for _, true, _ in week()]).seen.flags.any()
    axles = {(kind.lift, len(true.weights_lb)) for _, true, kind in week() if kind.name.startswith("dump")}
    assert axles == {("raised", 3), ("down", 4), ("down", 5)}


def test_records_are_valid_in_order_and_numbered_by_station():
    some = [record for record, _, _ in week()]
    assert all(decode_record(msgspec.json.encode(record)) == record for record in some)
    assert [record.time for record in some] == sorted(record.time for record in some)
    numbers = [int(record.id) for record in some if record.station == "SIM02"]
    assert numbers == list(range(1, len(numbers) + 1))


def test_nights_and_sundays_are_quiet_and_violators_keep_their_own_hours():
    hours = Counter(record.time.hour for record, _, _ in week())
    assert hours[8] > 3 * hours[2]
    truck_days = Counter(record.time.weekday() for record, _, kind in week() if kind.hours != "commuter")
    assert truck_days[1] > 2 * truck_days[6]
    violators = Counter(
        (record.station, record.time.hour // 4) for record, _, kind in week() if kind.hours == "violator"
    )
    assert len({max(range(6), key=lambda part: violators[f"SIM0{n}", part]) for n in (1, 2, 3, 4)}) > 1


def test_plates_are_plainly_simulated_and_violators_come_back():
    plates = Counter(record.plate for record, _, kind in week() if kind.hours == "violator" and record.plate)
    assert all(record.plate.startswith("SIM-") for record, _, _ in week() if record.plate)
    assert plates.most_common(1)[0][1] >= 5


def test_a_drift_changes_its_own_lane_from_its_own_time():
    start = datetime(2025, 1, 6, 14, tzinfo=UTC)
    drift = Drift("SIM01", start, weight=1.1, spacing=0.9, lane=1, direction="E")
    drifted = 0
    for before, after in zip(records(5_000), records(5_000, drifts=[drift]), strict=True):
        if (before.station, before.lane, before.direction) == ("SIM01", 1, "E") and before.time >= start:
            assert after.weights_lb == pytest.approx([1.1 * weight for weight in before.weights_lb], abs=1.1)
            assert after.spacings_ft[:1] == pytest.approx(
                [0.9 * gap for gap in before.spacings_ft[:1]], abs=0.011
            )
            drifted += 1
        else:
            assert after == before
    assert drifted > 100


def test_a_count_is_spread_over_a_year_on_the_stations_clock():
    year = records(12_000, start=datetime(2025, 1, 1), days=365, timezone="America/Chicago")
    months = Counter(f"{record.time:%Y-%m}" for record in year)
    assert list(months) == [f"2025-{month:02}" for month in range(1, 13)]
    assert months.total() == 12_000 and min(months.values()) > 800
    assert year[0].time.tzinfo == ZoneInfo("America/Chicago")


@pytest.mark.parametrize("seed", range(5))
def test_live_traffic_is_dated_now_and_opens_with_an_alert(seed):
    began = datetime.now(UTC)
    some = [record for batch in live(10_000, 1_200, seed=seed) for record in batch]
    assert len(some) == 1_200
    assert began <= some[0].time < some[-1].time <= datetime.now(UTC)
    assert some[-1].time - some[0].time > timedelta(seconds=0.1)
    assert screen(some[:18]).judged.alert.any()


def test_the_same_seed_gives_the_same_output():
    first, again, other = (wim("simulate", "--count", 300, "--seed", seed).stdout for seed in (7, 7, 8))
    assert first == again != other
    assert len(first.splitlines()) == 300


@pytest.mark.parametrize(
    "args", ["--rate nan", "--rate inf", "--rate 5 --days 2", "--start 9999-12-31", "--stations 0"]
)
def test_bad_options_are_refused(args):
    result = wim("simulate", *args.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert args.split()[0] in result.stderr


def test_feed_publishes_what_would_be_printed(stream_settings):
    args = ("simulate", "--count", 200, "--config", stream_settings.file)
    assert wim(*args, "--feed").returncode == 0
    messages = list(read_topic(stream_settings, Topics(stream_settings).records))
    assert sorted(message.value.decode() for message in messages) == sorted(wim(*args).stdout.splitlines())
    assert all(message.key.decode() == json.loads(message.value)["station"] for message in messages)

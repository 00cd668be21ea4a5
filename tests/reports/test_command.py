import csv
import io
import json
import subprocess
import sys
from contextlib import closing

import msgspec
import pytest
from click.testing import CliRunner
from kafka import KafkaProducer

from tests.reports.support import month, stop
from tests.support import NOMINAL, record, samples
from wim.broker.connection import kafka_python_options
from wim.broker.topics import ensure_topics
from wim.cli import main

HEAVY = [15_000, 7_000, 26_000, 26_000], NOMINAL[1]  # a dump truck 4,000 lb over, with its lift axle low


def report(*args):
    return CliRunner().invoke(main, ["report", *map(str, args)], catch_exceptions=False)


@pytest.fixture
def file(tmp_path):
    records = [
        record(*NOMINAL, station="NA", id=1),
        record(*NOMINAL, station="NA", id=1),
        record(*HEAVY, station="NA", id=2),
        record(*HEAVY, station="007", time="2026-07-01T03:59:00Z"),  # still June in Maryland
        record(*NOMINAL, station="007", time="2026-05-01T12:00:00"),
        record(*NOMINAL, station="=1+1"),
    ]
    path = tmp_path / "trucks.jsonl"
    path.write_bytes(b"".join(msgspec.json.encode(each) + b"\n" for each in records))
    return path


def test_json_lines_are_in_order_drop_resends_and_load_nothing_slow(file):
    command = [sys.executable, "-X", "importtime", "-m", "wim", "report", file, "--output", "jsonl"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    months = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(each["station"], each["month"], each["vehicles"]) for each in months] == [
        ("007", "2026-05", 1),
        ("007", "2026-06", 1),
        ("=1+1", "2026-06", 1),
        ("NA", "2026-06", 2),
    ]
    assert "Dropped 1 resent" in done.stderr
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"pandas", "kafka", "jinja2", "wim.health"}


def test_csv_keeps_names_as_text_and_leaves_unknown_stops_blank(file):
    rows = list(csv.DictReader(io.StringIO(report(file, "--output", "csv", "--shift-hours", 3).stdout)))
    assert [row["station"] for row in rows] == ["007", "007", "'=1+1", "NA"]
    wanted = {
        "dump_all": "2",
        "dump_over_70k_share": "0.5",
        "dump_lift_low": "1",
        "nominal_weight_2_lb": "12559",
        "rule_dump_service_gross": "1",
        "alerts_stopped": "",
        "patrol": "Mon 11:00–14:00",
    }
    assert {column: rows[-1][column] for column in wanted} == wanted


@pytest.mark.parametrize("output", ["table", "jsonl", "csv", "html"])
def test_a_bad_row_costs_only_itself_even_if_it_is_all_that_a_month_has(file, output):
    with file.open("a") as more:
        more.write(
            '{"station": "ZZ", "time": "2026-06-02T00:00:00", "weights_lb": [1, 2], "spacings_ft": []}\n'
        )
    done = report(file, "--output", output)
    assert (done.exit_code, "trucks.jsonl:7:" in done.stderr) == (1, True)
    assert "007" in done.stdout
    assert "ZZ" in done.stdout


@pytest.mark.parametrize(
    ("output", "start"), [("jsonl", ""), ("csv", "station,month,"), ("html", "<!doctype")]
)
def test_a_broker_with_no_figures(stream_settings, output, start):
    done = report("--config", stream_settings.file, "--output", output)
    assert (done.exit_code, done.stdout[: len(start) or None]) == (0, start)


def test_options_for_files_are_refused_without_them():
    done = report("--rules", "federal")
    assert (done.exit_code, "need files" in done.stderr) == (2, True)


def test_from_the_broker_each_keys_last_message_stands(stream_settings):
    topics = ensure_topics(stream_settings)
    messages = [
        (topics.monthly, "A|2026-06", month(alerts=1)),
        (topics.monthly, "A|2026-06", month(alerts=4)),
        (topics.monthly, "B|2026-06", month("B")),
        (topics.monthly, "B|2026-06", None),
        (topics.stops, "1", stop(1, outcome="legal", static_gross_lb=79_000)),
        (topics.stops, "1", stop(1, outcome="citation", static_gross_lb=85_000)),
        (topics.stops, "2", "not a stop"),
    ]
    with closing(KafkaProducer(**kafka_python_options(stream_settings))) as producer:
        for topic, key, value in messages:
            producer.send(topic, value and msgspec.json.encode(value), key.encode()).get(60)
    done = report("--config", stream_settings.file, "--output", "csv")
    (row,) = csv.DictReader(io.StringIO(done.stdout))
    assert (row["alerts"], row["alerts_stopped"], row["alerts_confirmed"]) == ("4", "1", "1")
    assert (done.exit_code, f"{topics.stops}, partition" in done.stderr) == (1, True)


def test_the_real_stations_faults_are_on_the_first_page():
    first_page = report(samples() / "hongkong").stdout.split("\nSTATIONS\n")[0]
    assert "the clock is 5 years behind" in first_page
    assert "exactly the axles of the one before" in first_page

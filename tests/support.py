"""What tests of every package share."""

import os
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from wim.model.record import Record
from wim.model.settings import parse_settings
from wim.screening import Engine
from wim.vehicles.batch import Batch

ROOT = Path(__file__).parent.parent
WIM = [sys.executable, "-m", "wim"]
ARRIVED = 1_798_761_600  # 2027-01-01T00:00Z
# The mean loaded dump truck of Maryland's 2011 lift axle report.
NOMINAL = ([13881, 12559, 20696, 20533], [12.48, 4.26, 4.39])


def record(weights, spacings, **fields):
    base = {"station": "A", "time": "2026-06-01T12:00:00-04:00", "speed_mph": 55}
    return msgspec.convert(base | {"weights_lb": weights, "spacings_ft": spacings} | fields, Record)


def wim(*args, **options):
    """Runs the command as a user would."""
    return subprocess.run([*WIM, *map(str, args)], capture_output=True, text=True, timeout=240, **options)


def samples():
    """The folder of real station files, which may not be redistributed."""
    if not (folder := os.environ.get("WIM_SAMPLES")):
        pytest.skip("WIM_SAMPLES is not set")
    return Path(folder)


def screened(records, arrived=ARRIVED, **defaults):
    """The engine's columns for these records, at a station with these settings."""
    settings = parse_settings({"defaults": defaults})
    return Engine(settings).screen(Batch(records, settings, arrived))


def screen(one, **defaults):
    return screened([one], **defaults).screenings()[0]

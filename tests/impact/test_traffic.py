"""A batch's effects on its stations' pavements and bridges."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from tests.support import NOMINAL, record
from wim.impact.traffic import StationStructures
from wim.model.errors import WimError
from wim.model.impact import BridgeImpact
from wim.model.settings import parse_settings
from wim.simulate import simulate
from wim.vehicles.batch import Batch
from wim.vehicles.classes import ClassTable
from wim.vehicles.observations import observe

HS20 = [8000, 32000, 32000], [14, 14]
RAISED = [13881, 26976, 26812], [16.74, 4.39]


def bridge(name="River", spans_ft=(60,), **more):
    return {"name": name, "spans_ft": spans_ft, **more}


def assess(records, **raw):
    settings = parse_settings(raw)
    batch = Batch(records, settings, 2e9)
    return StationStructures(settings).assess(batch, observe(batch, ClassTable.of(settings)))


def impacts(records, **raw):
    return assess(records, **raw).impacts(np.arange(len(records)))


def test_the_lift_axle_the_other_way():
    records = [record(*NOMINAL), record(*RAISED), record([9000, 18000], [15]), record([0, 9000], [15])]
    down, raised, plain, unreliable = impacts(records)
    # Table 5-10 of Maryland's 2011 report; lowering the axle again makes its tridem.
    assert (down.esal, down.esal_lift_up) == approx((1.9962, 6.5042), abs=1e-3)
    assert (raised.esal, raised.esal_lift_down) == approx((6.5042, 1.9962), abs=1e-3)
    assert down.esal_lift_down is raised.esal_lift_up is plain.esal_lift_up is plain.esal_lift_down is None
    assert unreliable is None and down.bridge is None
    assert assess(records).esal_added == approx([0, 4.508, 0, 0], abs=1e-3)
    assert assess(records).esal[3] == 0


def test_a_combination_keeps_each_lift_axle_load_in_its_own_group():
    down = record([12000, 6000, 17000, 17000, 16000, 16000, 8000], [14, 4.3, 4.3, 30, 4.1, 4.1])
    up = record([12000, 20000, 20000, 20000, 20000], [18.3, 4.3, 30, 4.1])
    down, up = impacts([down, up])
    assert down.esal_lift_up == approx(up.esal)


def test_each_station_has_its_own_pavement():
    stations = {"County": {"esal": {"structural_number": 3.5}}, "Slab": {"pavement": "concrete"}}
    records = [record(*NOMINAL, station=name) for name in ("Slab", "Unlisted", "County")]
    assert assess(records, stations=stations).esal == approx([4.270, 1.9962, 2.0208], abs=1e-3)


def test_the_worst_bridge_and_the_fatigue_of_each():
    bridges = [
        bridge("Unrated"),
        bridge("Sound", operating_tons=36),
        bridge("Weak", [50, 60, 50], operating_tons=30),
        bridge("As weak", [25], operating_tons=30),
    ]
    effects = assess([record(*HS20, station="B"), record(*HS20)], stations={"A": {"bridges": bridges}})
    assert [each.bridge for each in effects.impacts(np.arange(2))] == [None, BridgeImpact("Weak", 1.2)]
    crossings = effects.crossings
    assert [crossings.names[index] for index in crossings.bridge] == ["Sound", "Weak", "As weak"]
    assert crossings.row.tolist() == [1, 1, 1]
    assert crossings.fatigue_ppm == approx([0, 12**3 / 4400, 12**3 / 4400], abs=1e-6)


@pytest.mark.parametrize(
    ("weights", "spacings", "barred"),
    [
        ([12000, *[14000] * 4], [12, 4.3, 17.6, 4.09], True),  # 3-S2
        ([12000, *[14000] * 4], [12, 4.3, 17.6, 4.1], False),
        ([9000, *[5000] * 4], [12, 4.3, 17, 4.1], False),  # empty
        ([10000, *[15000] * 4], [10.5, 12, 10, 12], True),  # 2-S1-2
        ([10000, *[15000] * 4], [11, 12, 10, 12], False),
        ([12000, *[12000] * 5], [12, 4.3, 12, 12, 4.1], True),  # 3-3
        ([12000, *[12000] * 5], [15, 4.3, 15, 16, 4.1], False),
        ([12000, *[12000] * 6], [16, 4.3, 30, 4.1, 18, 30], True),
        (*NOMINAL, False),
    ],
)
def test_the_h15_advisory(weights, spacings, barred):
    bridges = [bridge("Old", design="H15"), bridge("New", design="HS20")]
    (impact,) = impacts([record(weights, spacings)], defaults={"bridges": bridges})
    assert impact.h15_bridges == (("Old",) if barred else ())


def test_results_do_not_depend_on_the_batches():
    spans = [[60], [30, 30], [45, 60, 50]], [[25], [80, 100, 80]], []
    stations = {
        f"SIM0{number}": {"bridges": [bridge(str(each), each, operating_tons=30) for each in own]}
        for number, own in enumerate(spans, 1)
    }
    settings = parse_settings({"stations": stations})
    roads, table = StationStructures(settings), ClassTable.of(settings)
    records = [each for traffic in simulate(1200, seed=1) for each in traffic.records]

    def in_batches_of(size):
        batches = [Batch(records[start : start + size], settings, 2e9) for start in range(0, 1200, size)]
        return [i for b in batches for i in roads.assess(b, observe(b, table)).impacts(np.arange(len(b)))]

    whole = in_batches_of(1200)
    assert len({impact.bridge.name for impact in whole if impact and impact.bridge}) >= 4
    assert in_batches_of(3) == whole


def test_a_batch_with_nothing_to_assess():
    defaults = {"bridges": [bridge(operating_tons=40)]}
    assert impacts([], defaults=defaults) == []
    assert impacts([record([9000], [])], defaults=defaults) == [None]


def test_simple_spans_do_not_import_pycba():
    script = """
import sys
from wim.impact.traffic import StationStructures
from wim.model.settings import parse_settings
StationStructures(parse_settings({"defaults": {"bridges": [{"name": "A", "spans_ft": [60], "operating_tons": 40}]}}))
sys.exit("pycba" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("fields", "where"),
    [
        ({"spans_ft": []}, "spans_ft"),
        ({"spans_ft": [60, 0]}, "spans_ft"),
        ({"spans_ft": [18_000]}, "spans_ft"),
        ({"spans_ft": [60] * 21}, "spans_ft"),
        ({"operating_tons": 82_400}, "operating_tons"),
        ({"operating_tons": 0}, "operating_tons"),
        ({"posted_tons": [20, 22]}, "posted_tons"),
        ({"posted_tons": [20, -1, 30]}, "posted_tons"),
        ({"design": "H-15"}, "design"),
        ({"name": " "}, "name"),
    ],
)
def test_a_bridge_that_cannot_be_true_is_refused(fields, where):
    with pytest.raises(WimError, match=rf"stations.A.bridges\[0\].*{where}"):
        parse_settings({"stations": {"A": {"bridges": [bridge(**fields)]}}})


@pytest.mark.parametrize(
    "fields", [{"terminal_serviceability": 4.2}, {"slab_in": 230}, {"structural_number": 0}]
)
def test_a_pavement_that_cannot_be_true_is_refused(fields):
    with pytest.raises(WimError, match=next(iter(fields))):
        parse_settings({"defaults": {"esal": fields}})

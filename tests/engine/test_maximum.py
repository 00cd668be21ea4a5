import random
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from tests.engine import plain
from tests.engine.trucks import spacings
from tests.support import NOMINAL, record, screen, screened, wim
from wim.model.settings import parse_settings
from wim.rules.book import Rulebook
from wim.rules.maximum import heaviest, scale_to_maximum

NOON = datetime(2026, 6, 1, 16, tzinfo=UTC)


def most(gaps, **station):
    settings = parse_settings({"defaults": station})
    return {m.reading: m for m in heaviest(gaps, settings, settings.defaults, NOON)}


def lawful_load(gaps, gross):
    """Whole pounds on each axle that add up to `gross` within the plain rules' limits, found by a solver."""
    runs = list(plain.run_limits([Fraction(str(gap)) for gap in gaps]))
    axle = np.arange(len(gaps) + 1)
    within = LinearConstraint(
        [(first <= axle) & (axle <= last) for _, first, last, *_ in runs], ub=[r[3] for r in runs]
    )
    total = LinearConstraint(np.ones(len(axle)), gross, gross)
    result = milp(np.zeros(len(axle)), constraints=[within, total], integrality=1, bounds=(1, np.inf))
    return None if result.x is None else np.rint(result.x).astype(int).tolist()


@pytest.mark.parametrize("seed", range(60))
def test_a_truck_at_its_maximum_is_compliant_and_is_not_with_a_pound_more(seed):
    gaps = spacings(random.Random(seed))
    gross = most(gaps, rules="federal")["general"].gross_lb
    load = lawful_load(gaps, gross)
    heavier = [[lb + (axle == extra) for axle, lb in enumerate(load)] for extra in range(len(load))]
    results = screened([record(weights, gaps) for weights in (load, *heavier)], rules="federal").screenings()
    assert [s.verdict for s in results] == ["compliant"] + ["violation"] * len(load)
    assert gross == 80_000 or lawful_load(gaps, gross + 1) is None  # nor however else it is spread


@pytest.mark.parametrize(
    ("station", "gaps", "expected"),
    [
        ({"rules": "federal"}, [16], {"general": 40_000}),  # two single axles
        ({"rules": "federal"}, [25, 4], {"general": 54_000, "bus": 72_000}),  # 20,000 + 34,000; or 3 x 24,000
        ({"rules": "maryland"}, [25, 4], {"general": 55_000}),  # a bus: its three-axle gross limit
        ({"rules": "maryland"}, [12.5, 4.3, 4.4], {"general": 56_000, "dump_service": 70_000}),
        (
            {"rules": "michigan", "loading": "normal"},
            [17, 4.3, 33, 4.1],
            {"axle_loading": 70_000},
        ),  # 18 + 4 x 13
        (
            {"rules": "michigan", "interstate": True},
            [17, 4.3, 33, 4.1],
            {"axle_loading": 82_000, "federal": 80_000},
        ),
        ({"rules": "michigan"}, [12] + [4] * 10, {"axle_loading": 0}),  # twelve axles
        (
            {"rules": "michigan-1963-simple"},
            [15, 20, 15],
            {"general": 72_000},
        ),  # 4 x 18,000 and no gross limit
    ],
)
def test_maximum_by_hand(station, gaps, expected):
    assert {name: m.gross_lb for name, m in most(gaps, **station).items()} == expected


def test_the_officers_question():
    out = wim("rules", "federal", "--spacings", "25,4").stdout
    assert "At most 54,000 lb" in out
    assert "axle 1: 20,000 lb, single axle (23 U.S.C. 127(a))" in out
    assert "axles 2-3: 34,000 lb, tandem axle" in out


@pytest.mark.parametrize("gaps", ["12.5;4.3", "150,52", "nan", "-4", ",".join(["4"] * 40)])
def test_spacings_that_cannot_be_are_refused(gaps):
    result = wim("rules", f"--spacings={gaps}")
    assert result.returncode == 2
    assert "--spacings" in result.stderr


@pytest.mark.parametrize(("rules", "factor"), [("federal", 42_500 / 53_788), ("maryland", 70_000 / 67_669)])
def test_scaling_the_nominal_truck_to_its_maximum(rules, factor):
    result = screened([record(*NOMINAL), record([0, 0], [9])], rules=rules)
    scale = scale_to_maximum(result.batch, result.seen, Rulebook(result.batch.settings))
    assert scale[0] == pytest.approx(factor, abs=1e-4)
    assert np.isnan(scale[1])
    assert (
        screen(record([int(lb * scale[0]) for lb in NOMINAL[0]], NOMINAL[1]), rules=rules).verdict
        != "violation"
    )

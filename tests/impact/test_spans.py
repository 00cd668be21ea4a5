"""Simple and continuous spans, against Michigan's 1963 report, textbook coefficients and PyCBA."""

import numpy as np
import pycba
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from wim.impact import continuous, design, span
from wim.impact.overload import RatedBridges
from wim.impact.trucks import Trucks
from wim.model.settings.bridge import Bridge

# Table 2 of Michigan's 1963 report on truck loads and bridges. None where it is misprinted by 2 or more.
SPANS_FT = [20, 30, 40, 50, 60, 80, 100, 125, 150, 175, 200]
TABLE_2 = [
    ([10, 18], [11], [90, 159, 228, 297, 367, 506, 646, 821, 996, 1171, 1346]),
    ([10, 22], [11], [110, 188, 267, 347, 427, 586, 746, 946, 1146, 1346, 1546]),
    ([10, 18], [18], [90, None, 197, None, 335, 474, 613, 787, 962, 1137, 1311]),
    ([10, 22], [18], [110, 165, 236, 315, 394, 553, 713, 912, 1112, 1311, 1511]),
    ([10, 16, 16], [7, 4], [143, 248, 353, 458, 563, 773, 983, 1246, 1508, 1771, 2033]),
    ([10, 16, 16], [14, 4], [None, 214, 319, 424, 529, 738, 948, 1211, 1473, 1736, 1998]),
]
TABLE_2_DESIGN = [
    ("H15", [120, 185, 260, 334, 419, 654, 938, 1361, 1856, 2430, 3075]),
    ("HS20", [160, 282, 450, 628, 807, 1165, 1524, 1973, 2475, 3240, 4100]),
]

axles = st.lists(st.tuples(st.integers(2, 30), st.integers(3, 35)), min_size=1, max_size=7)


@pytest.mark.parametrize(("kips", "spacings", "printed"), TABLE_2)
def test_michigan_table_2_trucks(kips, spacings, printed):
    for L, M in zip(SPANS_FT, printed, strict=True):
        assert M is None or span.moment(Trucks.one(kips, spacings), L).item() == approx(M, abs=1)


@pytest.mark.parametrize(("load", "printed"), TABLE_2_DESIGN)
def test_michigan_table_2_design_loads(load, printed):
    assert [design.moment(load, L) for L in SPANS_FT] == approx(printed, rel=0.002, abs=1)


def test_other_design_loads_by_hand():
    assert design.moment("H20", 20) == approx(32 * 20 / 4)
    assert design.moment("HS15", 200) == approx(0.75 * (0.64 * 200**2 / 8 + 18 * 200 / 4))
    assert design.moment("HL-93", 40, IM=0.33) == approx(728, abs=0.5)  # the tandem: 1.33 × 451.25 + 127.7
    assert design.shear("HS20", 40) == approx(32 + 32 * 26 / 40 + 8 * 12 / 40)
    assert design.shear("H15", 100) == approx(0.75 * (32 + 26))
    assert design.shear("HL-93", 10) == approx(25 + 25 * 0.6 + 3.2)


def test_total_stress_counts_the_dead_load_only_where_table_6_gives_it():
    live = np.array([1.5])
    assert design.total_stress(live, "H15", 60) == approx(0.65 + 0.35 * 1.5)
    assert design.total_stress(live, "HS20", 70) == approx(0.55 + 0.45 * 1.5)
    for load, L in ("HS20", 10), ("HS20", 200), ("HL-93", 60):
        assert np.isnan(design.total_stress(live, load, L)).all()


def pycba_moments(spans, loads):
    """Moments at the tenth points [span, 0..10] under (kips, feet) loads, and the reactions."""
    beam = pycba.BeamAnalysis(list(map(float, spans)), 1.0, [-1, 0] * (len(spans) + 1))
    starts = np.cumsum([0, *spans])
    on = [(P, x, np.searchsorted(starts[1:], x)) for P, x in loads if 0 <= x <= starts[-1]]
    beam.set_loads([[i + 1, 2, P, x - starts[i], 0] for P, x, i in on])
    beam.analyze(npts=10)
    return np.array([result.M[1:-1] for result in beam.beam_results.vRes]), beam.beam_results.R


@settings(max_examples=20)
@given(axles, st.integers(5, 200))
def test_simple_span_equals_pycba(axles, L):
    kips, gaps = zip(*axles, strict=True)
    truck = Trucks.one(kips, gaps[1:])
    P, x = truck.P[0], truck.x[0]
    beam = pycba.BeamAnalysis([float(L)], 1.0, [-1, 0, -1, 0])
    moments, shears = [], []
    # Barré's rule: an axle and the resultant of those on the span stand equally far from the middle.
    for k in range(len(P)):
        for a, b in np.ndindex(k + 1, len(P) - k):
            at = x - (x[k] + np.average(x[a : k + b + 1], weights=P[a : k + b + 1])) / 2 + L / 2
            beam.set_loads([[1, 2, p, u, 0] for p, u in zip(P, at, strict=True) if 0 <= u <= L])
            beam.analyze(npts=4)
            left = (at >= 0) & (at < at[k])
            moments += [beam.beam_results.R[0] * at[k] - P[left] @ (at[k] - at[left])] * bool(0 <= at[k] <= L)
        shears += [pycba_moments([L], zip(P, way * (x - x[k]), strict=True))[1][0] for way in (1, -1)]
    assert span.moment(truck, L).item() == approx(max(moments))
    assert span.shear(truck, L).item() == approx(max(shears))


def test_raising_the_lift_axle_matters_on_short_spans_only():
    """The finding of section 5.5 of Maryland's 2011 report, for its nominal truck."""
    down = Trucks.one([13.881, 12.559, 20.696, 20.533], [12.48, 4.26, 4.39])
    up = Trucks.one([13.881, 26.976, 26.812], [16.74, 4.39])
    rise = {L: (span.moment(up, L) / span.moment(down, L)).item() - 1 for L in (10, 20, 60, 100, 140)}
    assert rise[10] > 0.2 and rise[20] > 0.05
    assert all(abs(rise[L]) < 0.02 for L in (60, 100, 140))


def test_two_equal_spans_have_the_textbook_coefficients():
    eta = continuous.influence_lines((40, 40))
    assert eta(np.array(20.0), np.array([5, 10])) == approx([13 / 64 * 40, -3 / 32 * 40])
    positive, negative = continuous.extremes(Trucks.one([10], []), (40, 40))
    assert positive == approx(0.2064 * 10 * 40, rel=1e-4)  # with the load on 0.4 L
    assert negative == approx(0.0962 * 10 * 40, rel=0.003)  # L / (6 √3)


@pytest.mark.parametrize("spans", [(30, 50), (61, 80, 45), (20, 90, 25, 40)])
def test_influence_lines_equal_pycba(spans):
    eta = continuous.influence_lines(spans)
    for x in np.linspace(1, sum(spans) - 2, 9):
        expected = pycba_moments(spans, [(1, x)])[0][:, :10].ravel()
        assert eta(np.array(x), np.arange(len(expected))) == approx(expected, abs=1e-9)


def stepped_envelope(truck, spans):
    """Positive and negative moment at each tenth point, with the truck moved six inches at a time."""
    eta, points = continuous.influence_lines(spans), np.arange(1, 10 * len(spans))
    x = truck.x[0, :, None]
    fronts = np.arange(-x.max(), sum(spans) + x.max(), 0.5)
    M = np.tensordot(truck.P[0], eta(np.hstack([fronts + x, fronts - x])[..., None], points), 1)
    return np.array([M.max(axis=0), -M.min(axis=0)])


@pytest.mark.parametrize(
    "spans", [(20, 20), (30, 50), (60, 60), (25, 30, 25), (60, 80, 65), (50, 50, 50, 50)]
)
def test_overload_ratio_is_that_of_stepping_the_truck_both_ways(spans):
    hs20 = stepped_envelope(design.HS20, spans)
    critical = hs20 >= hs20.max(axis=1, keepdims=True) / 4
    bridges, first = RatedBridges([Bridge("A", spans, 30)]), np.zeros(1, int)
    assert bridges.ratios(design.HS20, first, first) == approx(36 / 30, rel=1e-3)
    for truck in (
        Trucks.one([14, 27, 27], [17, 4.5]),
        Trucks.one([12, 17, 17, 17, 17], [17, 4.5, 32, 4]),
        Trucks.one([10, 18, 18, 16, 16], [13, 21, 9, 22]),
        Trucks.one([12, 16, 16, *[13] * 8], [12, 4, 9, 4, 4, 10, 4, 4, 4, 4]),
    ):
        envelope = stepped_envelope(truck, spans)
        worst = (envelope[critical] / hs20[critical]).max() * 36 / 30
        assert bridges.ratios(truck, first, first) == approx(worst, rel=0.02)
        assert np.ravel(continuous.extremes(truck, spans)) == approx(envelope.max(axis=1), rel=0.01)


def test_a_point_where_the_hs20_truck_has_next_to_no_moment_does_not_govern():
    # A tenth of the way into the long span its positive moment is under 1 kip-ft, and this truck's is 35.
    truck, first = Trucks.one([14, 27, 27], [17, 4.5]), np.zeros(1, int)
    assert 1 < RatedBridges([Bridge("A", (30, 50), 36)]).ratios(truck, first, first) < 1.5

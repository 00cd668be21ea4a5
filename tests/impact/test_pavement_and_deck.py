"""Expected values are from Maryland's 2011 lift axle report, by table, unless worked by hand."""

import math

import numpy as np
import pytest
from pytest import approx

from wim.impact import deck, fatigue, pavement
from wim.impact.trucks import Trucks, axle_groups, lift_down, lift_up

DOWN = Trucks.one([13.881, 12.5593, 20.6962, 20.5327], [12.48, 4.26, 4.39])
UP = lift_up(DOWN, np.array([[0, 1, 0, 0]], bool), np.array([[0, 1, 1, 1]]))


def esal(truck, structure, concrete=False):
    return pavement.esals(axle_groups(truck), *np.atleast_1d(concrete, structure, 2.5)).item()


@pytest.mark.parametrize(
    ("SN", "down", "up"), [(4.42, 1.996203, 6.504233), (3.5, 2.020817, 6.742648), (4.5, 1.9937, 6.521837)]
)
def test_flexible_table_5_10(SN, down, up):
    assert (esal(DOWN, SN), esal(UP, SN)) == approx((down, up), rel=1e-4)


def test_rigid_table_5_11():
    found = esal(DOWN, 9, concrete=True), esal(UP, 9, concrete=True)
    assert found == approx((4.285338, 12.495744), rel=0.006)
    assert found == approx((4.270, 12.429), abs=0.001)  # what the printed equations give


def test_the_standard_axle_is_one_esal():
    axle = Trucks.one([18], [])
    assert (esal(axle, 3), esal(axle, 11, concrete=True)) == approx((1, 1))
    assert pavement.fourth_power(np.array([[18, 9]])) == approx(1 + 1 / 16)


def test_a_group_ends_at_a_gap_over_eight_feet():
    groups = axle_groups(Trucks.one([10, 11, 12, 13], [12.1, 8.0, 8.01]))
    assert (groups.kips.tolist(), groups.axles.tolist()) == ([10, 23, 13], [1, 2, 1])


def test_lowering_an_axle_keeps_the_gross_and_never_makes_a_load_negative():
    lowered = lift_down(Trucks.one([14, 27, 27], [17, 4.4]))
    assert lowered.P[0] == approx([14, 13.5, 20.25, 20.25])
    assert lowered.x[0] == approx([0, 12.7, 17, 21.4])
    assert lift_down(Trucks.one([50, 1, 7], [17, 4.4])).P[0] == approx([50, 4, 0.5, 3.5])


def test_design_period_and_serviceability():
    assert pavement.design_esals(100, 2, 0, 20) == 100 * 2 * 365 * 20
    assert pavement.design_esals(100, 2, 0.04, 20) == approx(100 * 2 * 365 * 29.778, rel=1e-4)
    ages = [pavement.serviceability(4.2, 2.5, age) for age in (0, 15, 30)]
    assert ages == approx([4.2, math.sqrt(4.2 * 2.5), 2.5])


@pytest.mark.parametrize(
    ("length", "kips"),
    [(8.65, [28.08, 32.32, 36.62, 40.97, 45.38, 49.85]), (4.0, [21.19, 24.51, 27.89, 31.35, 34.87, 38.47])],
)
def test_punching_shear_tables_5_2_and_5_3(length, kips):
    assert [deck.punching_shear(np.array(length), d) for d in range(7, 13)] == approx(kips, abs=0.005)


@pytest.mark.parametrize(
    ("truck", "girders", "moments"),
    [
        (DOWN, 11, (31350.54, 65558.61)),
        (DOWN, 7, (12695.67, 28505.12)),
        (UP, 11, (61772.71, 117185.37)),
        (UP, 7, (25015.39, 50537.58)),
    ],
)
def test_yield_line_tables_5_6_and_5_7(truck, girders, moments):
    group = deck.heaviest_group(axle_groups(truck), 1)
    assert np.ravel(deck.yield_line(*group, girders)) == approx(moments, rel=2e-4)


def test_the_deck_takes_the_heaviest_group_of_several_axles():
    P = np.array([[40, 10, 10, 12, 12], [10, 10, 10, 10, 10]], float)
    x = np.array([[0, 15, 19, 45, 50], [0, 12, 30, 40, 60]], float)
    np.testing.assert_equal(deck.heaviest_group(axle_groups(Trucks(P, x)), 2), ([24, np.nan], [5, np.nan]))


def test_fatigue():
    assert fatigue.life_used(np.array([0.9, 1, 1.3])) == approx([0, 0, 13**3 / 44e8])
    assert fatigue.years_left(0.02, 0) == approx(50)
    assert fatigue.years_left(1 / 3.31, 0.1) == approx(3)  # 1 + 1.1 + 1.21
    assert fatigue.years_left(0, 0.04) == fatigue.years_left(0.01, -0.02) == math.inf

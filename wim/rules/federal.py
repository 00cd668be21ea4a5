"""Axle, tandem, bridge formula and gross limits (23 U.S.C. 127), with a pack's own numbers."""

from functools import cache

import numpy as np

from wim.rules.law import BridgeFormula
from wim.rules.limits import Limit, Reading, VehiclesUnderLaw
from wim.vehicles.axles import Array, running_sum


def readings(case: VehiclesUnderLaw) -> list[Reading]:
    """The one reading, which is open for every vehicle."""
    return [Reading("general", case.everyone, run_limits(case) + gross_limits(case, "gross"))]


def gross_limits(case: VehiclesUnderLaw, rule: str) -> list[Limit]:
    gross, axles = getattr(case.law, rule), case.vehicles.axles
    if not gross or axles < gross.min_axles:
        return []
    applies = case.setting("interstate") if gross.interstate_only else True
    return [case.on_vehicle(rule, gross.citation, gross.on(axles), applies)]


def run_limits(case: VehiclesUnderLaw) -> list[Limit]:
    """Every run of consecutive axles is a single axle, a tandem, or subject to the formula."""
    law, gaps = case.law, case.vehicles.gaps
    first, last = _runs(case.vehicles.axles)
    axles = last - first + 1
    weight_before, position = running_sum(case.vehicles.weights), running_sum(gaps)
    weight = weight_before[:, last + 1] - weight_before[:, first]
    length = position[:, last] - position[:, first]

    def within(length: Array, inches: float) -> Array:
        return length * 12 <= inches * 100

    def is_tandem(length: Array) -> Array:
        return ~within(length, law.single_axle.max_in) & within(length, law.tandem_axle.max_in)

    def limit(rule: str, pounds: int | Array, applies: Array) -> Limit:
        return Limit(rule, getattr(law, rule).citation, first, last, weight, pounds, applies)

    single: int | Array = law.single_axle.lb
    if law.single_axle.light_lb and law.single_axle.light_gross_lb:
        light = case.gross <= law.single_axle.light_gross_lb
        single = np.where(light, max(law.single_axle.light_lb, law.single_axle.lb), single)
    limits = [
        limit("single_axle", single, within(length, law.single_axle.max_in)),
        limit("tandem_axle", law.tandem_axle.lb, is_tandem(length)),
    ]

    spread = ~within(length, law.tandem_axle.max_in)
    for rule, size, group in (("tridem_axle", 3, law.tridem_axle), ("quad_axle", 4, law.quad_axle)):
        if group:
            wide_gaps = running_sum(gaps / 100 > group.max_gap_ft)
            grouped = spread & (axles == size) & (wide_gaps[:, last] == wide_gaps[:, first])
            limits.append(limit(rule, group.lb, grouped))
            spread = spread & ~grouped

    if law.bridge_formula:
        pounds = formula_lb(law.bridge_formula, length, axles)
        if law.two_tandems and (four := np.flatnonzero(axles == 4)).size:
            two_tandems = is_tandem(gaps[:, first[four]]) & is_tandem(gaps[:, first[four] + 2])
            excepted = two_tandems & (length[:, four] / 100 >= law.two_tandems.min_ft)
            pounds[:, four] = np.maximum(pounds[:, four], excepted * law.two_tandems.lb)
        limits.append(limit("bridge_formula", pounds, spread))
    return limits


def formula_lb(formula: BridgeFormula, length: Array, axles: Array) -> Array:
    """The most that so many axles may carry, over `length` hundredths of a foot."""
    feet = (length + 50) // 100 if formula.round_length else length / 100
    spread = formula.length * axles / np.maximum(axles - 1, 1)
    pounds = formula.scale * (feet * spread + (formula.per_axle * axles + formula.constant))
    for line in formula.lines:
        pounds = np.where(feet > line.over_ft, line.lb + line.lb_per_ft * feet, pounds)

    slack = 1e-9  # more than a float's error, less than any real distance from a tie
    if not formula.round_lb:
        steps = np.floor(pounds + slack)
    elif formula.ties == "up":
        steps = np.floor(pounds / formula.round_lb + (0.5 + slack))
    else:
        steps = np.ceil(pounds / formula.round_lb - (0.5 + slack))
    rounded: Array = steps.astype(np.int64) * (formula.round_lb or 1)
    return rounded


@cache
def _runs(axles: int) -> tuple[Array, Array]:
    return np.triu_indices(axles)

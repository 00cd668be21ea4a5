"""What a record says that its vehicle is allowed: a permit, an exemption, and the allowances of 23 U.S.C. 127."""

from dataclasses import replace

import numpy as np

from wim.rules.catalogue import CATALOGUE
from wim.rules.limits import Limit, Reading, VehiclesUnderLaw
from wim.vehicles.axles import Array, group_numbers
from wim.vehicles.batch import Batch

IDLE_REDUCTION_LB = 550  # 127(a)(12)
GAS_ELECTRIC_GROSS_LB = 82_000  # 127(s)
GROUP_GAP = 8_00  # hundredths of a foot: closer axles are one tandem or tridem
_CITATION = "The vehicle's permit"
_BY_LENGTH = ("bridge_formula", "weight_table")
_ON_AXLES = ("single_axle", "steering_axle", "tandem_axle", "tridem_axle", "quad_axle", *_BY_LENGTH)


class Permits:
    """By row. Zero where the record says nothing."""

    def __init__(self, batch: Batch) -> None:
        self.allowance_lb, self.power_unit_lb, *limits = np.zeros((6, len(batch)), np.int64)
        self.permit_gross_lb, self.permit_axle_lb, self.permit_tandem_lb, self.permit_tridem_lb = limits
        self.exempt, self.permitted = np.zeros((2, len(batch)), bool)
        for row, record in batch.annotated:
            total = (record.idle_reduction_lb or 0) + (record.gas_electric_lb or 0)
            if total:
                self.allowance_lb[row], self.power_unit_lb[row] = total, record.gas_electric_lb or 0
            elif total := record.allowance_lb or 0:  # which does not say what it is for
                self.allowance_lb[row], self.power_unit_lb[row] = total, max(total - IDLE_REDUCTION_LB, 0)
            self.exempt[row] = bool(record.exemption)
            if permit := record.permit:
                self.permitted[row] = not record.exemption
                stated = permit.gross_lb, permit.axle_lb, permit.tandem_lb, permit.tridem_lb
                for column, pounds in zip(limits, stated, strict=True):
                    column[row] = pounds or 0
        self.any_allowance = bool(self.allowance_lb.any())


def allowance(case: VehiclesUnderLaw, papers: Permits, limit: Limit) -> Array | int:
    """[vehicle, run]: what is added to a maximum weight. A gas or electric drive counts on the power unit alone."""
    if not papers.any_allowance or limit.rule == "posted_limit":
        return 0
    drive = case.of(papers.power_unit_lb)
    on_the_tractor = (group_numbers(case.vehicles.gaps, GROUP_GAP) <= 1).sum(axis=1, keepdims=True)
    on_power_unit = (case.of(case.seen.fhwa_class) <= 7) | (limit.first < on_the_tractor)
    room = np.clip(GAS_ELECTRIC_GROSS_LB - limit.limit, 0, drive)
    added: Array = case.of(papers.allowance_lb) - drive + room * on_power_unit
    return added


def permit_limits(case: VehiclesUnderLaw, papers: Permits, by_law: list[Reading]) -> list[Limit]:
    """A permit's own limits, and the law's on whatever it does not state."""
    stated = papers.permit_gross_lb, papers.permit_axle_lb, papers.permit_tandem_lb, papers.permit_tridem_lb
    gross_lb, axle_lb, tandem_lb, tridem_lb = map(case.of, stated)
    group, axle = group_numbers(case.vehicles.gaps, GROUP_GAP), np.arange(case.vehicles.axles)
    together = group[:, :, None] == group[:, None, :]
    size, weight = together.sum(axis=2), (together * case.vehicles.weights[:, None, :]).sum(axis=2)
    leads = np.diff(group, prepend=-1) != 0
    limits, in_stated_group = [], np.zeros(group.shape, bool)
    for rule, count, pounds in ("permit_tandem", 2, tandem_lb), ("permit_tridem", 3, tridem_lb):
        applies = (size == count) & (pounds > 0)
        limits.append(Limit(rule, _CITATION, axle, axle + count - 1, weight, pounds, applies & leads))
        in_stated_group |= applies
    limits.append(case.on_vehicle("permit_gross", _CITATION, gross_lb, gross_lb > 0))
    limits.append(case.on_axles("permit_axle", _CITATION, axle_lb, (axle_lb > 0) & ~in_stated_group))

    unstated, unread = ~in_stated_group & (axle_lb == 0), case.everyone
    for reading in by_law:  # each vehicle's first open one
        for limit in reading.limits:
            applies = limit.applies & reading.open & unread
            if CATALOGUE.rules[limit.rule].on_gross:
                limits.append(replace(limit, applies=applies & (gross_lb == 0)))
            elif limit.rule in _ON_AXLES:
                first, last = np.atleast_1d(limit.first, limit.last)
                one_group = group[:, first] == group[:, last]
                limits.append(replace(limit, applies=applies & one_group & unstated[:, first]))
        unread = unread & ~reading.open
    return limits

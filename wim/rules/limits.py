"""What a jurisdiction's module is given, and what it answers: the readings that are open, and their limits."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from wim.rules.law import Law
from wim.vehicles.axles import Array, Vehicles
from wim.vehicles.batch import Batch
from wim.vehicles.observations import Observations

# Of those open for a vehicle, the last governs.
READINGS = (
    "general",
    "dump_service",
    "dump_service_lift_raised",
    "federal",
    "axle_loading",
    "permit",
    "exempt",
)
RULES = (
    *("single_axle", "tandem_axle", "tridem_axle", "quad_axle", "bridge_formula", "gross", "axle_count"),
    *("dump_service_gross", "dump_service_speed", "lift_axle_low", "lift_axle_raised", "lift_axle_share"),
    *("permit_gross", "permit_axle", "posted_limit"),
)


class LimitKind(IntEnum):
    MAXIMUM = 0  # a maximum weight: the only kind with an allowance, a tolerance and a fine by the pound
    THRESHOLD = 1  # a weight above which something else is required
    MINIMUM = 2
    SPEED = 3
    COUNT = 4


@dataclass(frozen=True)
class Limit:
    """One rule, on some runs of axles. Every value broadcasts to [vehicle, run]."""

    rule: str
    citation: str | Array
    first: int | Array  # axle indexes, from 0
    last: int | Array
    measured: Array
    limit: int | Array
    applies: bool | Array = True
    kind: LimitKind = LimitKind.MAXIMUM
    fine_usd: float = 0  # a flat one


@dataclass(frozen=True)
class Reading:
    """One way in which the law may apply, such as to a truck that is registered for dump service."""

    name: str
    open: Array  # [vehicle, 1]
    limits: list[Limit]
    statutory: bool = True  # the pack's tolerance and fines apply


@dataclass(frozen=True)
class VehiclesUnderLaw:
    """Vehicles with the same number of axles, under the same law. A vehicle's values are [vehicle, 1]."""

    vehicles: Vehicles
    law: Law
    batch: Batch
    seen: Observations

    def of(self, by_row: Array) -> Array:
        return by_row[self.vehicles.rows, None]

    def of_station(self, by_station: Array) -> Array:
        return by_station[self.of(self.batch.station)]

    def setting(self, name: str) -> Array:
        return self.batch.setting(name, self.vehicles.rows)[:, None]

    @cached_property
    def gross(self) -> Array:
        gross: Array = self.vehicles.weights.sum(axis=1, keepdims=True)
        return gross

    @property
    def everyone(self) -> Array:
        return np.ones((len(self.vehicles.rows), 1), bool)

    def on_vehicle(
        self,
        rule: str,
        citation: str | Array,
        limit: int | Array,
        applies: bool | Array = True,
        kind: LimitKind = LimitKind.MAXIMUM,
        measured: Array | None = None,
        fine_usd: float = 0,
    ) -> Limit:
        """A limit on the whole vehicle: on its gross weight, unless something else is measured."""
        measured = self.gross if measured is None else measured
        return Limit(rule, citation, 0, self.vehicles.axles - 1, measured, limit, applies, kind, fine_usd)

    def on_axles(
        self,
        rule: str,
        citation: str | Array,
        limit: int | Array,
        applies: bool | Array = True,
        kind: LimitKind = LimitKind.MAXIMUM,
    ) -> Limit:
        """A limit on each axle by itself."""
        axle = np.arange(self.vehicles.axles)
        return Limit(rule, citation, axle, axle, self.vehicles.weights, limit, applies, kind)

"""What each vehicle of a batch does to its own station's pavement and bridges."""

from dataclasses import dataclass

import numpy as np

from wim.impact import fatigue, pavement
from wim.impact.observed import as_seen, with_lift_axle_reversed
from wim.impact.overload import RatedBridges
from wim.impact.trucks import Bools, Floats, Groups, Ints, Trucks, axle_groups
from wim.model.impact import BridgeImpact, Impact
from wim.model.settings import Settings
from wim.vehicles.batch import Batch
from wim.vehicles.lift import SUSPECTED_RAISED
from wim.vehicles.observations import Observations

LOADED_KIPS = 50  # as Maryland's 2011 report counts a loaded truck


@dataclass(frozen=True)
class Crossings:
    """Flat: each reliable row on each of its station's bridges that has an operating rating."""

    row: Ints
    bridge: Ints  # indexes `names`; stations without settings of their own share the defaults' bridges
    overload_ratio: Floats
    names: list[str]

    @property
    def fatigue_ppm(self) -> Floats:
        """Millionths of the bridge's life; 0 unless the ratio is over 1."""
        return (fatigue.life_used(self.overload_ratio) * 1e6).round(6)


@dataclass(frozen=True)
class Effects:
    """Arrays by row. ESALs have six decimals, so that their sums can be exact."""

    seen: Observations
    esal: Floats  # 0 where unreliable
    esal_other_way: Floats  # with the lift axle the other way; NaN without one
    h15_bridges: np.ndarray  # tuples of names
    crossings: Crossings

    @property
    def esal_added(self) -> Floats:
        """By a lift axle suspected raised."""
        added = np.fmax(self.esal - self.esal_other_way, 0).round(6)
        return np.where(self.seen.lift_state == SUSPECTED_RAISED, added, 0.0)

    def impacts(self, rows: Ints) -> list[Impact | None]:
        """None for an unreliable row. Of bridges loaded equally, the first listed is the worst."""
        crossings, names = self.crossings, self.crossings.names
        ratio, worst = np.zeros(len(self.esal)), np.full(len(self.esal), len(names))
        np.maximum.at(ratio, crossings.row, crossings.overload_ratio)
        is_worst = crossings.overload_ratio == ratio[crossings.row]
        np.minimum.at(worst, crossings.row[is_worst], crossings.bridge[is_worst])
        bridges = [
            BridgeImpact(names[bridge], value) if bridge < len(names) else None
            for bridge, value in zip(worst[rows].tolist(), ratio[rows].tolist(), strict=True)
        ]
        other, raised = self.esal_other_way[rows], self.seen.lift_state[rows] == SUSPECTED_RAISED
        up, down = np.full((2, len(rows)), None)
        for column, applies in (up, ~raised & ~np.isnan(other)), (down, raised & ~np.isnan(other)):
            column[applies] = other[applies]
        impacts: list[Impact | None] = list(
            map(Impact, self.esal[rows].tolist(), bridges, up, down, self.h15_bridges[rows])
        )
        for index in np.flatnonzero(~self.seen.reliable[rows]).tolist():
            impacts[index] = None
        return impacts


class StationStructures:
    """Every station's pavement and bridges. Making it analyses the continuous bridges, so keep it."""

    def __init__(self, settings: Settings) -> None:
        stations = [settings.defaults, *settings.stations.values()]
        self._number = {name: number for number, name in enumerate(settings.stations, 1)}
        self._concrete = np.array([station.pavement == "concrete" for station in stations])
        slab, SN, self._pt = np.array(
            [(s.esal.slab_in, s.esal.structural_number, s.esal.terminal_serviceability) for s in stations]
        ).T
        self._structure = np.asarray(np.where(self._concrete, slab, SN), float)

        rated = [[bridge for bridge in station.bridges if bridge.operating_tons] for station in stations]
        self._bridges = RatedBridges([bridge for own in rated for bridge in own])
        self._count = np.array([len(own) for own in rated])
        self._first = np.cumsum(self._count) - self._count
        h15 = [tuple(bridge.name for bridge in s.bridges if bridge.design == "H15") for s in stations]
        self._h15 = np.fromiter([*h15, ()], object)

    def assess(self, batch: Batch, seen: Observations) -> Effects:
        station = np.array([self._number.get(name, 0) for name in batch.station_ids], np.intp)[batch.station]
        loads = [(vehicles.rows, as_seen(vehicles)) for vehicles in seen.groups]
        others = [(rows + len(batch), trucks) for rows, trucks in with_lift_axle_reversed(batch, seen)]
        esal, other = self._esals(loads + others, np.tile(station, 2)).reshape(2, -1)
        too_much = np.zeros(len(batch), bool)
        for rows, trucks in loads:
            if trucks.P.shape[1] >= 5:
                too_much[rows] = _not_for_h15(trucks, seen.fhwa_class[rows])
        h15 = self._h15[np.where(too_much, station, -1)]
        return Effects(seen, esal, np.where(other > 0, other, np.nan), h15, self._cross(loads, station))

    def _esals(self, loads: list[tuple[Ints, Trucks]], station: Ints) -> Floats:
        if not loads:
            return np.zeros(len(station))
        each = [(rows, axle_groups(trucks)) for rows, trucks in loads]
        by_row = (groups._replace(vehicle=rows[groups.vehicle]) for rows, groups in each)
        groups = Groups(*map(np.concatenate, zip(*by_row, strict=True)))
        return pavement.esals(
            groups, self._concrete[station], self._structure[station], self._pt[station]
        ).round(6)

    def _cross(self, loads: list[tuple[Ints, Trucks]], station: Ints) -> Crossings:
        found: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        for rows, trucks in loads if self._bridges.names else ():
            count = self._count[station[rows]]
            vehicle = np.repeat(np.arange(len(rows)), count)
            bridge = (
                np.arange(len(vehicle)) + (self._first[station[rows]] - (count.cumsum() - count))[vehicle]
            )
            found.append((rows[vehicle], bridge, self._bridges.ratios(trucks, vehicle, bridge)))
        row, bridge, ratio = map(np.concatenate, zip(*found, strict=True))
        return Crossings(row, bridge, ratio, self._bridges.names)


def _not_for_h15(trucks: Trucks, fhwa_class: Ints) -> Bools:
    """Footnote 2 of the table in FHWA's Bridge Formula Weights, for trucks of five axles or more."""
    axles, wheelbase = trucks.P.shape[1], trucks.x[:, -1]
    shortest_ft = np.select([axles >= 7, fhwa_class == 9, fhwa_class >= 10], [np.inf, 38, 45], 0)
    return np.asarray((wheelbase < shortest_ft) & (trucks.P.sum(axis=1).round(3) > LOADED_KIPS))

"""Measured vehicles as loads, as they were seen and with the lift axle the other way."""

from collections.abc import Iterator

import numpy as np

from wim.impact.trucks import Ints, Trucks, lift_down, lift_up
from wim.vehicles.axles import Vehicles, group_numbers, running_sum
from wim.vehicles.batch import Batch
from wim.vehicles.lift import SUSPECTED_RAISED
from wim.vehicles.observations import Observations


def as_seen(vehicles: Vehicles) -> Trucks:
    return Trucks(vehicles.weights / 1000, running_sum(vehicles.gaps) / 100)


def with_lift_axle_reversed(batch: Batch, seen: Observations) -> Iterator[tuple[Ints, Trucks]]:
    """Rows and their trucks, with a lift axle that was seen raised, or one suspected raised lowered."""
    for vehicles in seen.groups:
        if (raised := seen.lift_state[vehicles.rows] == SUSPECTED_RAISED).any() and vehicles.axles == 3:
            yield vehicles.rows[raised], lift_down(as_seen(vehicles.where(raised)))
        if (lowered := seen.lift_axles[vehicles.rows] > 0).any():
            own = vehicles.where(lowered)
            lifts, drive = seen.is_lift_axle(own), np.arange(own.axles) - seen.drive_axle[own.rows, None]
            # A straight truck's drives take the load; in a combination, the rest of the axle's own group does.
            group = group_numbers(
                own.gaps, np.rint(batch.setting("lift.group_gap_ft", own.rows)[:, None] * 100)
            )
            team = np.where(seen.fhwa_class[own.rows, None] == 7, lifts | (drive == 0) | (drive == 1), group)
            yield own.rows, lift_up(as_seen(own), lifts, team)

"""Lift axles, which no sensor marks: one that is down is light, and one that is up is not seen at all."""

from typing import get_args

import numpy as np

from wim.model.screening import LiftState
from wim.vehicles.axles import Array, Vehicles, group_numbers
from wim.vehicles.batch import Batch

LIFT_STATES: tuple[LiftState, ...] = get_args(LiftState)
NONE, DEPLOYED, POSSIBLE, SUSPECTED_RAISED = range(4)


def straight_truck(vehicles: Vehicles, batch: Batch) -> tuple[Array, Array, Array]:
    """Class 7: the state, the lift axles as [vehicle, axle], and the index of the front drive axle."""
    rows, weights, feet = vehicles.rows, vehicles.weights, vehicles.gaps / 100
    axle = np.arange(vehicles.axles)
    steering = 1 + (feet[:, :1] <= batch.setting("lift.steer_gap_ft", rows)[:, None])
    could_drive = (axle[:-1] >= steering) & (feet <= batch.setting("lift.drive_gap_ft", rows)[:, None])
    pair_weight = np.where(could_drive, weights[:, :-1] + weights[:, 1:], 0)
    drive = vehicles.axles - 2 - pair_weight[:, ::-1].argmax(axis=1, keepdims=True)  # the rearmost on a tie
    lift = could_drive.any(axis=1, keepdims=True) & (axle >= steering) & (axle != drive) & (axle != drive + 1)

    drive_mean = pair_weight.max(axis=1, keepdims=True) / 2
    margin = np.round(batch.setting("lift.possible_share", rows)[:, None] * drive_mean, 6)
    unlike_the_drives = lift & (np.abs(weights - drive_mean) > margin)
    state = np.where(unlike_the_drives.any(axis=1), DEPLOYED, np.where(lift.any(axis=1), POSSIBLE, NONE))
    return state, lift, drive[:, 0]


def looks_raised(vehicles: Vehicles, batch: Batch) -> Array:
    """Class 6: too much weight, and room for another axle ahead of the drives."""
    heavy = batch.gross[vehicles.rows] > batch.setting("lift.raised_gross_lb", vehicles.rows)
    raised: Array = heavy & (vehicles.gaps[:, 0] / 100 >= batch.setting("lift.raised_gap_ft", vehicles.rows))
    return raised


def light_end_axles(vehicles: Vehicles, batch: Batch) -> Array:
    """Classes 8 to 13, as [vehicle, axle]: a light axle at either end of a group of three or more."""
    rows, weights = vehicles.rows, vehicles.weights
    group = group_numbers(vehicles.gaps, np.rint(batch.setting("lift.group_gap_ft", rows)[:, None] * 100))
    at_an_end = (np.diff(group, prepend=-1) != 0) | (np.diff(group, append=-1) != 0)
    at_an_end[:, 0] = False
    group += np.arange(len(rows))[:, None] * vehicles.axles  # numbered across all the vehicles
    others = np.bincount(group.ravel())[group] - 1
    others_weight = np.bincount(group.ravel(), weights.ravel())[group] - weights
    light = weights * others < np.round(batch.setting("lift.light_share", rows)[:, None] * others_weight, 6)
    lift: Array = at_an_end & (others >= 2) & light
    return lift

"""Sums each lane's vehicles into blocks of a fixed size, so that the size of a batch changes nothing."""

from datetime import date
from itertools import chain

import numpy as np
from msgspec.structs import astuple

from wim.health.judge import BLOCK, judge
from wim.model.health import NEVER, Block, Lane, StationHealth, lane_name
from wim.screening import Screened
from wim.vehicles.axles import Array
from wim.vehicles.batch import Batch
from wim.vehicles.quality import BIT

MAX_LANES = 32  # of one station; more are not watched
TANDEM_HUNDREDTHS = 630  # class 9 also has trucks whose second gap is no tandem
STEP_BACK_SECONDS = 2 * 3600  # more than the hour that repeats in autumn
RESET_DATES = (date(1980, 1, 1), date(1990, 1, 1), date(2000, 1, 1), date(2001, 1, 1))
NUMBER_STEP = 50  # other lanes may draw on the same vehicle counter

_FIELDS = Block.__struct_fields__
_SUMS = slice(_FIELDS.index("earliest"))
_LEAST = slice(_FIELDS.index("earliest"), _FIELDS.index("latest"))
_MOST = slice(_FIELDS.index("latest"), _FIELDS.index("gap_end"))
_LAST = slice(_FIELDS.index("last_time"), None)


def watch(states: dict[str, StationHealth], screened: Screened) -> set[str]:
    """Takes in a batch, in the order of its arrival. Returns the stations whose state has changed."""
    batch = screened.batch
    if not len(batch):
        return set()
    lanes, station_of, lane_of = _lanes(states, batch)

    # [field, entry]: each lane's unfinished block, followed by each of its vehicles as a block of one.
    owner = np.concatenate([np.arange(len(lanes)), lane_of])
    order = np.argsort(owner.astype(np.min_scalar_type(len(lanes))), kind="stable")
    unfinished = np.fromiter(chain.from_iterable([astuple(lane.block) for lane in lanes]), np.int64)
    table = np.hstack([unfinished.reshape(len(lanes), -1).T, _singly(screened)]).take(order, axis=1)
    owner, row = owner[order], order - len(lanes)
    _compare_neighbours(dict(zip(_FIELDS, table, strict=True)), row, owner, lanes, batch)

    passed = np.cumsum(table[0])
    passed -= (passed - table[0])[row < 0][owner]
    # A full block is judged only once another vehicle follows, so the unfinished one is never empty.
    starts = np.flatnonzero((row < 0) | ((passed % BLOCK == 1) & (passed > 1)))
    ends = np.append(starts[1:], len(row)) - 1
    blocks = map(Block, *_add_up(table, starts, ends).tolist())
    for block, index, last, follows in zip(
        blocks, owner[starts].tolist(), row[ends].tolist(), (row[starts] >= 0).tolist(), strict=True
    ):
        lane = lanes[index]
        if follows:
            judge(lane, batch.stations[station_of[index]])
        lane.block, lane.last_id = block, batch.records[last].id
    return set(batch.station_ids)


def _lanes(states: dict[str, StationHealth], batch: Batch) -> tuple[list[Lane], list[int], Array]:
    """The batch's lanes, each one's station, and each row's lane."""
    places = [(record.direction, record.lane) for record in batch.records]
    names = {place: lane_name(*place) for place in dict.fromkeys(places)}
    labels = list(dict.fromkeys(names.values()))
    numbers = {name: number for number, name in enumerate(labels)}
    label = np.fromiter(map({place: numbers[name] for place, name in names.items()}.get, places), np.int64)
    _, first, lane_of = np.unique(label * len(batch.stations) + batch.station, True, True)
    by_arrival = np.argsort(first)  # decides who is left out beyond MAX_LANES
    first = first[by_arrival]

    states.update({name: StationHealth(name) for name in batch.station_ids if name not in states})
    known = [states[name].lanes for name in batch.station_ids]
    lanes, station_of = [], batch.station[first].tolist()
    for row, station, number in zip(first.tolist(), station_of, label[first].tolist(), strict=True):
        if (lane := known[station].get(labels[number])) is None:
            direction, lane_number = places[row]
            lane = Lane(str(direction) if direction else None, lane_number)
            if len(known[station]) < MAX_LANES:
                known[station][labels[number]] = lane
        lanes.append(lane)
    return lanes, station_of, np.argsort(by_arrival)[lane_of]


def _singly(screened: Screened) -> Array:
    """[field, row]: what each vehicle alone adds to a block."""
    batch, seen = screened.batch, screened.seen
    table = np.zeros((len(_FIELDS), len(batch)), np.int64)
    of = dict(zip(_FIELDS, table, strict=True))
    dated = seen.flags & BIT["clock"] == 0
    time = np.minimum(batch.seconds, batch.arrived)
    of["vehicles"][:] = 1
    of["unreliable"][:] = ~seen.reliable
    of["unclassified"][:] = seen.reliable & (seen.fhwa_class == 0)
    of["misdated"][:] = ~dated
    of["earliest"][:] = np.where(dated, time, NEVER)
    of["latest"][:] = of["last_time"][:] = np.where(dated, time, 0)
    of["least_lag"][:] = of["most_lag"][:] = batch.arrived - batch.seconds
    of["heard"][:] = batch.arrived
    for vehicles in batch.groups:
        axles = np.hstack([vehicles.weights, vehicles.gaps])
        of["last_axles"][vehicles.rows] = axles @ 1_000_003 ** np.arange(axles.shape[1]) % NEVER
        if vehicles.axles == 5:
            nine = seen.fhwa_class[vehicles.rows] == 9
            semis = vehicles.where(nine & (vehicles.gaps[:, 1] < TANDEM_HUNDREDTHS))
            of["semis"][semis.rows] = 1
            of["steering_lb"][semis.rows] = semis.weights[:, 0]
            of["tandem_hundredths"][semis.rows] = semis.gaps[:, 1]
    return table


def _compare_neighbours(
    of: dict[str, Array], row: Array, owner: Array, lanes: list[Lane], batch: Batch
) -> None:
    """Fills in what depends on the vehicle before."""
    entry = np.flatnonzero(row >= 0)
    time, before = of["last_time"][entry], of["last_time"][entry - 1]
    step = np.where((time > 0) & (before > 0), time - before, 0)
    of["repeats"][entry] = of["last_axles"][entry] == of["last_axles"][entry - 1]
    of["gap"][entry], of["gap_end"][entry] = np.maximum(step, 0), time

    # An archive steps back too, but not to a clock's first day, nor with the vehicle numbers running on.
    back = entry[step < -STEP_BACK_SECONDS]
    of["steps_back"][back] = 1
    for at, this, previous, day in zip(
        back.tolist(), row[back].tolist(), row[back - 1].tolist(), batch.date[row[back]].tolist(), strict=True
    ):
        previous_id = batch.records[previous].id if previous >= 0 else lanes[owner[at]].last_id
        if day in RESET_DATES or _runs_on(str(previous_id), str(batch.records[this].id)):
            of["jump_from"][at], of["jump_to"][at] = of["last_time"][at - 1 : at + 1]


def _runs_on(previous_id: str, this_id: str) -> bool:
    return (
        previous_id.isdecimal() and this_id.isdecimal() and 0 < int(this_id) - int(previous_id) <= NUMBER_STEP
    )


def _add_up(table: Array, starts: Array, ends: Array) -> Array:
    """[field, block]"""
    most = np.maximum.reduceat(table[_MOST], starts, axis=1)
    longest = table[_FIELDS.index("gap")] == np.repeat(most[-1], ends - starts + 1)
    return np.vstack(
        [
            np.add.reduceat(table[_SUMS], starts, axis=1),
            np.minimum.reduceat(table[_LEAST], starts, axis=1),
            most,
            np.maximum.reduceat(table[_FIELDS.index("gap_end")] * longest, starts),
            table[_LAST, ends],
        ]
    )

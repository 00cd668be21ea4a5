"""Puts the engine's steps in order: observe, apply the law, judge, and assess the impact."""

from datetime import date
from hashlib import sha256

import msgspec

from wim.impact.traffic import StationStructures
from wim.model.settings import Settings
from wim.model.settings.station import Station
from wim.rules.book import Rulebook, road_of
from wim.screening.screened import Screened
from wim.screening.verdict import judge
from wim.vehicles.batch import Batch
from wim.vehicles.classes import ClassTable
from wim.vehicles.observations import observe

_NOT_RULES = ("name", "health", "reading")  # station settings that cannot change a screening


class Engine:
    """Raises WimError when made, if a pack or the classification table is wrong. `screen` never does."""

    def __init__(self, settings: Settings) -> None:
        self.rulebook = Rulebook(settings)
        self.table = ClassTable.of(settings)
        self._roads = StationStructures(settings)
        self._versions: dict[int, tuple[Station, tuple[str, str]]] = {}

    def screen(self, batch: Batch) -> Screened:
        """Judges every row of the batch, and returns the results as columns in the same order.

        A row's result depends only on that row, its arrival time and the settings, never on the other rows.
        The batch must have been made with the same settings as this engine. It is not changed.
        """
        seen = observe(batch, self.table)
        judged = judge(batch, seen, *self.rulebook.check(batch, seen))
        return Screened(
            batch, seen, judged, self._roads.assess(batch, seen), self.rules_of, self._conditions_of
        )

    def _conditions_of(self, station: Station, day: date, fhwa_class: int) -> dict[str, str]:
        return self.rulebook.pack(station).conditions(day, road_of(station), fhwa_class)

    def rules_of(self, station: Station) -> tuple[str, str]:
        """The pack's name, and a hash of all that decides this station's screenings."""
        if id(station) not in self._versions:
            pack = self.rulebook.pack(station)
            own = {
                k: v for k, v in msgspec.structs.asdict(station).items() if k not in (*_NOT_RULES, "rules")
            }
            content = msgspec.json.encode(
                [
                    own,
                    pack.readings,
                    pack.changes,
                    pack.variants,
                    pack.variant.tolist(),
                    self.table.text.split(),
                ]
            )
            # Holding the station keeps its id from being used again.
            self._versions[id(station)] = station, (pack.name, sha256(content).hexdigest()[:8])
        return self._versions[id(station)][1]

"""Which law each vehicle is under: its station's pack, as it stood on the vehicle's own date."""

from collections.abc import Iterator

import numpy as np

from wim.model.errors import WimError
from wim.model.settings import Settings
from wim.model.settings.station import Station
from wim.model.toml import nearest
from wim.rules import common, federal, maryland, michigan
from wim.rules.common import Permits
from wim.rules.findings import Findings, find, join
from wim.rules.limits import READINGS, Reading, VehiclesUnderLaw
from wim.rules.pack import Pack, load_pack
from wim.vehicles.axles import Array
from wim.vehicles.batch import Batch
from wim.vehicles.observations import Observations

_JURISDICTIONS = {"federal": federal.readings, "maryland": maryland.readings, "michigan": michigan.readings}


class Rulebook:
    """The packs that the settings name. A mistake in any of them is raised here, before anything is screened."""

    def __init__(self, settings: Settings) -> None:
        self._packs: dict[str, Pack] = {}
        listed = {f"stations.{name}": station for name, station in settings.stations.items()}
        for key, station in ({"defaults": settings.defaults} | listed).items():
            if station.rules not in self._packs:
                self._packs[station.rules] = _load(station.rules, settings, key)
            counties = self.pack(station).counties
            if (
                station.county
                and counties
                and maryland.county_key(station.county) not in map(maryland.county_key, counties)
            ):
                advice = nearest(station.county, counties)
                raise WimError(
                    f"{settings.file}: {key}.county: {station.county!r} is not in Maryland; {advice}"
                )

    def pack(self, station: Station) -> Pack:
        return self._packs[station.rules]

    def cases(self, batch: Batch, seen: Observations) -> Iterator[tuple[Pack, VehiclesUnderLaw]]:
        """Splits the reliable rows into groups that share a pack, a version of its law and a number of axles."""
        named = batch.by_station(lambda station: station.rules)
        for name in sorted(set(named.tolist())):
            pack, theirs = self._packs[name], (named == name)[batch.station]
            era = np.searchsorted(np.array(pack.changes, "datetime64[D]"), batch.date, "right") - 1
            for number in np.flatnonzero(np.bincount(era[theirs])).tolist():
                under = theirs & (era == number)
                for vehicles in seen.groups:
                    if (keep := under[vehicles.rows]).any():
                        yield pack, VehiclesUnderLaw(vehicles.where(keep), pack.laws[number], batch, seen)

    def check(self, batch: Batch, seen: Observations) -> tuple[Array, Findings]:
        """Which readings are open, as [reading, row], and every limit broken under them."""
        papers = Permits(batch)
        is_open = np.zeros((len(READINGS), len(batch)), bool)
        found: list[Findings] = []
        for pack, case in self.cases(batch, seen):
            for reading in open_readings(pack, case, papers):
                is_open[READINGS.index(reading.name), case.vehicles.rows] = reading.open[:, 0]
                found += find(case, papers, reading)
        return is_open, join(found)


def _load(rules: str, settings: Settings, key: str) -> Pack:
    try:
        return load_pack(rules, settings.path("."))
    except WimError as error:
        raise WimError(f"{settings.file}: {key}.rules: {error}" if settings.file else str(error)) from None


def open_readings(pack: Pack, case: VehiclesUnderLaw, papers: Permits) -> list[Reading]:
    """The readings of the law that may apply to at least one of these vehicles, each with its limits."""
    return common.complete(case, papers, _JURISDICTIONS[pack.readings](case))

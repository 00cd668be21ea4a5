"""A batch's results. They stay in columns until someone asks for a vehicle's whole screening."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wim.impact.traffic import Effects
from wim.model.record import MAX_AXLES
from wim.model.screening import Finding, Lift, Screening
from wim.model.settings.station import Station
from wim.rules.limits import READINGS, RULES, LimitKind
from wim.screening import summary
from wim.screening.verdict import COMPLIANT, UNRELIABLE, VERDICTS, VIOLATION, Judged
from wim.vehicles.axles import Array
from wim.vehicles.batch import Batch
from wim.vehicles.lift import LIFT_STATES
from wim.vehicles.observations import Observations
from wim.vehicles.quality import flag_names

_UNITS = np.array(["lb", "lb", "lb", "mph", "axles"], object)  # by Kind


@dataclass(frozen=True)
class Screened:
    batch: Batch
    seen: Observations
    judged: Judged
    effects: Effects
    rules_of: Callable[[Station], tuple[str, str]]

    def rules_broken(self) -> tuple[Array, Array]:
        """Rows and their places in RULES: each violation once for each rule of its governing reading."""
        found, governing = self.judged.findings, self.judged.governing
        broken = np.zeros((len(self.batch), len(RULES)), bool)
        broken[found.row[governing], found.rule[governing]] = True
        return np.divmod(np.flatnonzero(broken), len(RULES))

    def screenings(self, rows: Array | None = None) -> list[Screening]:
        """Those of the rows in a mask or in ascending order; by default, of all."""
        batch, seen, judged = self.batch, self.seen, self.judged
        rows = np.arange(len(batch))[slice(None) if rows is None else rows]
        rules = [self.rules_of(station) for station in batch.stations]
        columns = (
            batch.keys,
            batch.station,
            batch.gross,
            seen.fhwa_class,
            seen.flags,
            judged.verdict,
            judged.reading,
        )
        vehicles = zip(
            batch.as_screened(rows),
            map(_lift, seen.lift_state[rows].tolist(), seen.lift_axles[rows].tolist()),
            self.effects.impacts(rows),
            *(column[rows].tolist() for column in columns),
            strict=True,
        )
        screenings = [
            Screening(
                id=f"{key:016x}",
                record=record,
                rules=rules[station][0],
                rules_version=rules[station][1],
                fhwa_class=fhwa_class or None,
                gross_lb=gross,
                flags=flag_names(flags),
                lift=lift,
                verdict=VERDICTS[verdict],
                reading=READINGS[reading],
                confidence=None,
                alert=False,
                fine_usd=None,
                summary=summary.COMPLIANT[READINGS[reading]],
                findings=[],
                impact=impact,
            )
            for record, lift, impact, key, station, gross, fhwa_class, flags, verdict, reading in vehicles
        ]
        self._add_findings(screenings, rows)
        self._explain(screenings, rows)
        return screenings

    def _add_findings(self, screenings: list[Screening], rows: Array) -> None:
        place = np.full(len(self.batch), -1)
        place[rows] = np.arange(len(rows))
        wanted = place[self.judged.findings.row] >= 0
        found = self.judged.findings.take(wanted)
        speed = found.kind == LimitKind.SPEED

        def amounts(values: Array) -> list[int | float]:
            whole = values.astype(np.int64).astype(object)
            whole[speed] = np.round(values[speed], 6)
            return list(whole)

        findings = map(
            Finding,
            [READINGS[reading] for reading in found.reading.tolist()],
            [RULES[rule] for rule in found.rule.tolist()],
            zip((found.first + 1).tolist(), (found.last + 1).tolist(), strict=True),
            amounts(found.measured),
            found.limit.tolist(),
            amounts(found.excess),
            _UNITS[found.kind].tolist(),
            self.judged.finding_confidence[wanted].tolist(),
            found.citation.tolist(),
        )
        for index, finding in zip(place[found.row].tolist(), findings, strict=True):
            screenings[index].findings.append(finding)

    def _explain(self, screenings: list[Screening], rows: Array) -> None:
        judged = self.judged
        indexes = np.flatnonzero(judged.verdict[rows] != COMPLIANT)
        columns = (
            judged.verdict,
            judged.clean,
            judged.confidence,
            judged.alert,
            judged.muted,
            judged.fine_usd,
        )
        values = zip(indexes.tolist(), *(column[rows[indexes]].tolist() for column in columns), strict=True)
        for index, verdict, clean, confidence, alert, muted, fine in values:
            screening = screenings[index]
            if verdict == VIOLATION:
                screening.confidence, screening.alert, screening.muted = confidence, alert, muted
                screening.fine_usd = fine if fine >= 0 else None
                screening.summary = summary.describe(screening.findings[0])
                rules = frozenset(screening.rules_broken)
                screening.checks = summary.checks(
                    screening.reading, rules, bool(screening.record.registration)
                )
            elif verdict == UNRELIABLE:
                screening.reading, screening.summary = None, summary.unreliable(screening.flags)
            else:
                screening.summary = summary.conditional(clean, screening.findings[0])
        for index in np.flatnonzero(self.batch.calibration[rows] != 1).tolist():
            screenings[index].calibration = factor = float(self.batch.calibration[rows[index]])
            screenings[index].summary += f" (weights calibrated ×{factor:g})"


@lru_cache(maxsize=4096)
def _lift(state: int, axles: int) -> Lift:
    return Lift(LIFT_STATES[state], tuple(index + 1 for index in range(MAX_AXLES) if axles >> index & 1))

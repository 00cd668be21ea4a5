"""Plans patrols from one month of simulated traffic, and counts the violations that they meet in the next."""

import argparse
import time
from datetime import datetime

from wim.model.settings import Settings
from wim.monthly import MonthsByKey, fold
from wim.reports.terminal import table
from wim.screening import Engine
from wim.simulate import simulate
from wim.studies.patrol import Shift, Week, plan, usual_week
from wim.vehicles.batch import Batch

PLANNED, JUDGED, DAYS = "2025-04", "2025-05", 61
HOURS = 8
OFFICE_HOURS = [24 * day + 8 for day in range(5)]  # Monday to Friday, from 08:00


def simulated_weeks(stations: int, count: int | None, seed: int) -> list[dict[str, Week]]:
    """Each station's mean week, in the month planned from and in the month judged."""
    settings = Settings()
    engine = Engine(settings)
    totals: MonthsByKey = {}
    start = datetime.fromisoformat(f"{PLANNED}-01")
    for traffic in simulate(count, seed=seed, stations=stations, start=start, days=DAYS):
        fold(totals, engine.screen(Batch(traffic.records, settings, time.time())))
    return [
        {monthly.station: usual_week([monthly]) for monthly in totals.values() if monthly.month == month}
        for month in (PLANNED, JUDGED)
    ]


def judge(before: dict[str, Week], after: dict[str, Week], shifts: int) -> list[object]:
    def met(chosen: list[Shift]) -> float:
        return sum(shift.meets(after) for shift in chosen)

    def spread_evenly(starts: range | list[int]) -> float:
        """The mean of every rota that gives each station and start an equal turn."""
        every = [Shift(station, start, HOURS) for station in after for start in starts]
        return met(every) / len(every) * shifts

    planned, even = met(plan(before, shifts, HOURS)), spread_evenly(range(7 * 24))
    figures = planned, even, spread_evenly(OFFICE_HOURS), met(plan(after, shifts, HOURS))
    return [shifts, *(f"{figure:,.0f}" for figure in figures), f"{planned / even:.1f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=10)
    parser.add_argument("--count", type=int, help="thin the two months to so many vehicles")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    before, after = simulated_weeks(options.stations, options.count, options.seed)
    total = sum(week.sum() for week in after.values())
    print(f"Simulated violations met a week in {JUDGED}, of {total:,.0f}, by shifts of {HOURS} hours")
    header = ["Shifts", "Planned", "Even", "Even, office hours", "With hindsight", "Planned / even"]
    print(table(header, [judge(before, after, shifts) for shifts in (5, 10, 20)]))


if __name__ == "__main__":
    main()

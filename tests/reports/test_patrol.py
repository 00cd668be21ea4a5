from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wim.model.monthly import Monthly
from wim.studies.patrol import HOURS, Shift, by_hour, crews_needed, plan, usual_week


def test_five_mondays_do_not_outweigh_four_fridays():
    june = Monthly("A", "2026-06", violations_by_hour={"mon-08": 50, "fri-08": 44})  # begins on a Monday
    june.vehicles_by_day = {f"{day:02}": 9 for day in range(1, 31)}
    week = usual_week([june])
    assert (week[HOURS.index("mon-08")], week[HOURS.index("fri-08")]) == (10, 11)
    assert plan({"A": week}, 1, 1) == [Shift("A", 4 * 24 + 8, 1)]


def test_only_days_with_records_count():
    june = Monthly("A", "2026-06", vehicles_by_day={"01": 9, "08": 9}, violations_by_hour={"mon-00": 6})
    july = Monthly("A", "2026-07", vehicles_by_day={"06": 9}, violations_by_hour={"mon-00": 9})
    assert usual_week([june])[0] == 3
    assert usual_week([june, july])[0] == 5


def test_a_shift_may_run_from_sunday_into_monday():
    week = by_hour({"sun-22": 3, "sun-23": 3, "mon-00": 3, "mon-01": 3, "wed-12": 11})
    assert plan({"A": week}, 1, 4) == [Shift("A", 166, 4)]


def test_the_best_pair_need_not_hold_the_best_shift():
    week = by_hour({"tue-08": 4, "tue-09": 5, "tue-10": 5, "tue-11": 4})
    assert plan({"A": week}, 2, 2) == [Shift("A", 32, 2), Shift("A", 34, 2)]


def test_no_shift_is_spent_on_nothing():
    weeks = {"A": by_hour({"tue-08": 1}), "B": by_hour({})}
    assert [(shift.station, shift.meets(weeks)) for shift in plan(weeks, 5, 8)] == [("A", 1)]
    assert plan({}, 5, 8) == []


def test_a_week_holds_only_so_many_shifts():
    assert len(plan({"A": np.ones(168)}, 200, 8)) == 21
    assert len(plan({"A": np.ones(168)}, 200, 10)) == 16


def test_crews_are_counted_across_stations_and_midnight():
    assert crews_needed([Shift("A", 164, 8), Shift("B", 3, 8), Shift("B", 11, 8)]) == 2
    assert crews_needed([Shift("A", 164, 8), Shift("B", 4, 8)]) == 1


def overlap(a, b):
    return a.station == b.station and min((a.start - b.start) % 168, (b.start - a.start) % 168) < a.hours


@settings(max_examples=25)
@given(
    st.lists(st.lists(st.integers(0, 9), min_size=10, max_size=10), min_size=1, max_size=2),
    st.integers(1, 3),
    st.integers(1, 4),
)
def test_the_plan_is_as_good_as_trying_everything(around_midnight, shifts, hours):
    weeks = {str(n): np.roll(counts + [0.0] * 158, -5) for n, counts in enumerate(around_midnight)}
    met = {
        Shift(station, start % 168, hours): sum(week[hour] for hour in range(start, start + hours))
        for station, week in weeks.items()
        for start in range(-9, 6)
    }
    most = max(
        sum(met[shift] for shift in chosen)
        for chosen in combinations(met, shifts)
        if not any(overlap(*pair) for pair in combinations(chosen, 2))
    )
    planned = plan(weeks, shifts, hours)
    assert sum(shift.meets(weeks) for shift in planned) == pytest.approx(most)
    assert len(planned) <= shifts
    assert not any(overlap(*pair) for pair in combinations(planned, 2))

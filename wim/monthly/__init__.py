"""Monthly aggregates: `fold` adds screened vehicles to them, and `merge` adds two together."""

from wim.monthly.cells import MonthsByKey
from wim.monthly.measures import fold, fold_rejected
from wim.monthly.sums import merge

__all__ = ["MonthsByKey", "fold", "fold_rejected", "merge"]

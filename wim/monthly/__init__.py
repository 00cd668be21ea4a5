"""Monthly aggregates: `fold` adds screened vehicles to them, and `merge` adds two together."""

from wim.monthly.cells import Totals
from wim.monthly.measures import fold, fold_rejected
from wim.monthly.sums import merge

__all__ = ["Totals", "fold", "fold_rejected", "merge"]

"""What a crew did about a violation."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

Status = Literal["claimed", "released", "done"]
Outcome = Literal["citation", "warning", "repair_order", "legal", "not_stopped"]


class Stop(Struct, kw_only=True, omit_defaults=True):
    """A truck's claim, release or finished stop. Keyed by screening id; the latest message stands."""

    screening_id: str
    status: Status
    officer: str
    time: datetime
    # Copied from the screening, so that reports need this topic alone.
    station: str
    passed: datetime
    lane: int | None = None
    direction: str | None = None
    alert: bool
    wim_weights_lb: list[int]
    calibration: float | None = None
    outcome: Outcome | None = None
    # Each axle that the station saw. A lift axle that was up is left out.
    static_weights_lb: list[int] | None = None
    static_gross_lb: int | None = None  # the axles' sum, where they are given
    note: str | None = None

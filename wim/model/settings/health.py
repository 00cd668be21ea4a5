"""When a station's data earns a warning."""

from typing import Annotated

from msgspec import Meta

from wim.model.settings.section import Section

Percent = Annotated[float, Meta(gt=0, le=100)]
Minutes = Annotated[float, Meta(gt=0, le=1_000_000)]


class Health(Section, frozen=True):
    """These thresholds are this project's own choices."""

    steering_percent: Percent | None = None  # none: a quarter of the station's single-axle tolerance
    tandem_percent: Percent = 3
    rise_percent: Percent = 5  # of all vehicles
    silent_minutes: Minutes = 15  # the least silence; a quiet lane is allowed more
    clock_minutes: Minutes = 5  # a clock any slower pages nobody

"""When a station's data earns a warning."""

from wim.model.settings.section import Section


class Health(Section, frozen=True):
    """Thresholds."""

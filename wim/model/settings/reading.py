"""How a station's files are read."""

from wim.model.settings.section import Section


class Reading(Section, frozen=True):
    """What a format leaves open."""

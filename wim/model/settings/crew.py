"""Who is paged, and for what."""

from wim.model.settings.section import Section


class Crew(Section, frozen=True):
    """One crew's channels and filters."""

"""The crew page, its API and the stations' intake."""

from wim.model.settings.section import Section


class Web(Section, frozen=True):
    """Access and retention."""

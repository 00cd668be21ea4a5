"""The pavement at a station, and the bridges that its traffic goes on to cross."""

from wim.model.settings.section import Positive, Section


class Esal(Section, frozen=True):
    """The pavement's structure: the number applies to asphalt, the slab to concrete."""

    structural_number: Positive = 4.42
    slab_in: Positive = 9.0
    terminal_serviceability: Positive = 2.5


class Bridge(Section, frozen=True):
    name: str
    spans_ft: tuple[Positive, ...]
    operating_tons: Positive | None = None
    posted_tons: tuple[Positive, Positive, Positive] | None = None  # one, two and three units
    design: str | None = None

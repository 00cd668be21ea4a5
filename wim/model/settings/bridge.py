"""The pavement at a station, and the bridges that its traffic goes on to cross."""

from typing import Annotated, Literal

from msgspec import Meta

from wim.model.settings.section import Section

MIN_SPAN_FT, MAX_SPAN_FT, MAX_SPANS = 5, 1_000, 20

DesignLoad = Literal["H15", "H20", "HS15", "HS20", "HL-93"]
Span = Annotated[float, Meta(ge=MIN_SPAN_FT, le=MAX_SPAN_FT)]
Tons = Annotated[float, Meta(ge=1, le=300)]


class Esal(Section, frozen=True):
    """The pavement's structure: the number applies to asphalt, the slab to concrete."""

    structural_number: Annotated[float, Meta(ge=1, le=15)] = 4.42
    slab_in: Annotated[float, Meta(ge=4, le=24)] = 9.0
    terminal_serviceability: Annotated[float, Meta(ge=1.5, le=4)] = 2.5


class Bridge(Section, frozen=True):
    """One simple span, or several that are continuous."""

    name: Annotated[str, Meta(max_length=100)]
    spans_ft: Annotated[tuple[Span, ...], Meta(min_length=1, max_length=MAX_SPANS)]
    operating_tons: Tons | None = None  # of an HS20 truck
    posted_tons: tuple[Tons, Tons, Tons] | None = None  # one, two and three units
    design: DesignLoad | None = None

    def __post_init__(self) -> None:
        if not self.name.strip() or not self.name.isprintable():
            raise ValueError("a bridge's name is blank or has a control character")

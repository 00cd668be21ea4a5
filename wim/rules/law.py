"""The provisions that a pack may state, as they stand on one day. A provision is named for its rule."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

Pounds = Annotated[int, Meta(ge=1_000, le=1_000_000)]  # under 1,000 is kips or tons by mistake
Length = Annotated[float, Meta(gt=0, le=1_000)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Amount = Annotated[float, Meta(ge=0, le=1_000_000)]
Axles = Annotated[int, Meta(ge=2, le=40)]


class _Table(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Provision(_Table, frozen=True, kw_only=True):
    citation: Annotated[str, Meta(min_length=1, max_length=200)]
    start: date | None = field(name="from", default=None)


class Repealable(Provision, frozen=True, kw_only=True):
    applies: bool = True

    def __bool__(self) -> bool:
        return self.applies


class SingleAxle(Provision, frozen=True):
    lb: Pounds
    max_in: Length  # axles this close count as one
    light_lb: Pounds | None = None  # a higher limit, while gross is at most light_gross_lb
    light_gross_lb: Pounds | None = None

    def __post_init__(self) -> None:
        if (self.light_lb is None) != (self.light_gross_lb is None):
            raise ValueError("light_lb and light_gross_lb go together")


class TandemAxle(Provision, frozen=True):
    lb: Pounds
    max_in: Length


class AxleGroup(Repealable, frozen=True):
    """A tridem or a quad, whose limit takes the formula's place."""

    lb: Pounds
    max_gap_ft: Length = 8


class Line(_Table, frozen=True):
    over_ft: Amount
    lb_per_ft: Amount
    lb: Pounds


class BridgeFormula(Repealable, frozen=True):
    """W = scale (length LN/(N-1) + per_axle N + constant), or by `lines` of L alone."""

    scale: Annotated[float, Meta(ge=1, le=10_000)]
    length: Annotated[float, Meta(ge=0, le=1_000)]
    per_axle: Annotated[float, Meta(ge=0, le=1_000)]
    constant: Annotated[float, Meta(ge=1, le=100_000)]
    round_lb: Annotated[int, Meta(ge=0, le=1_000)]  # 0: not rounded
    ties: Literal["down", "up"]
    round_length: bool  # L to the nearest foot
    lines: tuple[Line, ...] = ()

    def __post_init__(self) -> None:
        starts = [line.over_ft for line in self.lines]
        if starts and (starts[0] != 0 or starts != sorted(starts)):
            raise ValueError("lines must start at over_ft = 0 and go up")


class TwoTandems(Repealable, frozen=True):
    lb: Pounds
    min_ft: Length


class Gross(Repealable, frozen=True):
    lb: Pounds
    by_axles: dict[Axles, Pounds] = {}  # in place of lb
    min_axles: Axles = 2
    interstate_only: bool = False

    def on(self, axles: int) -> int:
        return self.by_axles.get(axles, self.lb)


class Tolerance(Repealable, frozen=True):
    """On every maximum weight: the greater of lb and a percentage of the limit."""

    lb: Annotated[int, Meta(ge=0, le=100_000)] = 0
    percent: Percent = 0
    max_gross_lb: Pounds | None = None
    on_interstate: bool = True


class Rate(_Table, frozen=True):
    over_lb: Amount
    cents_per_lb: Amount


class Fine(Repealable, frozen=True):
    rates: tuple[Rate, ...]

    def __post_init__(self) -> None:
        if any(a.over_lb >= b.over_lb for a, b in pairwise(self.rates)):
            raise ValueError("the rates' over_lb must go up")


class LiftAxleShare(Provision, frozen=True):
    percent: Percent
    lb: Pounds


class AxleCount(Repealable, frozen=True):
    axles: Axles


class LiftBand(_Table, frozen=True):
    min_gross_lb: Pounds
    lb: Pounds


class LiftAxleLow(Repealable, frozen=True):
    bands: tuple[LiftBand, ...]


class LiftAxleRaised(Repealable, frozen=True):
    lb: Pounds
    gross_lb: Pounds  # the cap on a truck out of compliance
    fine_usd: Amount


class DumpServiceSpeed(Repealable, frozen=True):
    mph: Annotated[int, Meta(gt=0, le=200)]
    unloaded_percent: Percent


class WesternCounties(Repealable, frozen=True):
    counties: tuple[str, ...]
    over_percent: Percent
    axle_percent: Percent


class Spacing(_Table, frozen=True):
    min_ft: Amount
    lb: Pounds


class AxleLoading(Provision, frozen=True):
    spacings: Annotated[tuple[Spacing, ...], Meta(min_length=1)]

    def __post_init__(self) -> None:
        starts = [spacing.min_ft for spacing in self.spacings]
        if starts[0] != 0 or starts != sorted(starts):
            raise ValueError("spacings must start at min_ft = 0 and go up")


class DesignatedTandem(Repealable, frozen=True):
    lb: Pounds
    min_ft: Length
    clear_ft: Length
    two_gross_lb: Pounds
    two_classes: tuple[int, ...]


class SpecialDesignated(Repealable, frozen=True):
    max_gross_lb: Pounds


class Frost(Provision, frozen=True):
    concrete_percent: Annotated[int, Meta(ge=0, le=90)]
    asphalt_percent: Annotated[int, Meta(ge=0, le=90)]


class Law(_Table, frozen=True):
    single_axle: SingleAxle
    tandem_axle: TandemAxle
    bridge_formula: BridgeFormula
    two_tandems: TwoTandems
    gross: Gross
    lift_axle_share: LiftAxleShare
    tridem_axle: AxleGroup | None = None
    quad_axle: AxleGroup | None = None
    tolerance: Tolerance | None = None
    fine: Fine | None = None
    axle_count: AxleCount | None = None
    # Maryland
    dump_service_gross: Gross | None = None
    dump_service_speed: DumpServiceSpeed | None = None
    lift_axle_low: LiftAxleLow | None = None
    lift_axle_raised: LiftAxleRaised | None = None
    western_counties: WesternCounties | None = None
    # Michigan
    axle_loading: AxleLoading | None = None
    designated_tandem: DesignatedTandem | None = None
    special_designated: SpecialDesignated | None = None
    frost: Frost | None = None

    def __post_init__(self) -> None:
        if self.tandem_axle.max_in <= self.single_axle.max_in:
            raise ValueError("tandem_axle.max_in must be more than single_axle.max_in")


# What any pack may add. The rest mean something only to the readings of the pack that brought them.
ADDABLE = ("tridem_axle", "quad_axle", "tolerance", "fine", "axle_count")

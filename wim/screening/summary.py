"""A screening in an officer's words."""

from functools import cache

from wim.model.screening import Finding
from wim.rules.limits import READINGS

_CARRIES = "{axles} {measured:,} lb; {limit:,} allowed"
_LIFT_LOW = "Lift axle {first} carries {measured:,} lb; {limit:,} required"
_WORDS = {
    "single_axle": _CARRIES,
    "tandem_axle": _CARRIES + " on a tandem",
    "tridem_axle": _CARRIES + " on a tridem",
    "quad_axle": _CARRIES + " on a quad",
    "bridge_formula": _CARRIES + " by the bridge formula",
    "permit_axle": _CARRIES + " by its permit",
    "gross": "Gross weight {measured:,} lb; {limit:,} allowed",
    "permit_gross": "Gross weight {measured:,} lb; {limit:,} allowed by its permit",
    "dump_service_gross": "Gross weight {measured:,} lb; {limit:,} allowed in dump service",
    "posted_limit": "Gross weight {measured:,} lb; the bridge ahead is posted at {limit:,}",
    "dump_service_speed": "Loaded dump truck at {measured:g} mph; {limit} allowed",
    "lift_axle_low": _LIFT_LOW,
    "lift_axle_share": _LIFT_LOW,
    "lift_axle_raised": "Lift axle looks raised: {measured:,} lb on {last} axles; {limit:,} allowed",
    "axle_count": "{measured} axles; {limit} allowed",
}
_CONDITIONS = {
    ("general",): "if not registered for dump service",
    ("dump_service",): "if registered for dump service",
    ("general", "dump_service"): "if no lift axle is raised",
    ("federal",): "under the federal limits, which this road allows",
    ("axle_loading",): "under Michigan's axle loading, which this road allows",
}
COMPLIANT = dict.fromkeys(READINGS, "Within the limits") | {"permit": "Within its permit", "exempt": "Exempt"}
_FAULTS = {
    "axle_weight": "an axle weight cannot be true",
    "axle_spacing": "an axle spacing cannot be true",
    "axle_count": "only one axle was seen",
    "speed": "the speed cannot be true",
    "station_invalid": "the station marked the measurement invalid",
    "out_of_service": "the lane is out of service",
}
_CHECKS = {
    "lift_axle_low": "Gauge the lift axle's air pressure: low is a $50 to $500 fine; as certified, a repair order",
    "lift_axle_raised": "Look for a raised lift axle, and ask about a turn or loading site within a quarter mile",
    "lift_axle_share": "Weigh the lift axle by itself",
    "dump_service_speed": "Confirm the speed, and that the truck is loaded",
    "axle_count": "Count the axles",
    "bridge_formula": "Measure between the outer axles of the run",
    "posted_limit": "Confirm that its route crosses the posted bridge",
}


def describe(finding: Finding) -> str:
    first, last = finding.axles
    axles = f"Axle {first} carries" if first == last else f"Axles {first}-{last} carry"
    return _WORDS[finding.rule].format(
        axles=axles, first=first, last=last, measured=finding.measured, limit=finding.limit
    )


def conditional(clean: int, headline: Finding) -> str:
    """`clean` has a bit for each open reading without a finding."""
    otherwise = describe(headline)
    return (
        f"Legal only {_condition(clean, headline.reading)}. Otherwise: {otherwise[0].lower()}{otherwise[1:]}"
    )


@cache
def _condition(clean: int, broken: str) -> str:
    names = tuple(name for place, name in enumerate(READINGS) if clean >> place & 1)
    if names == ("dump_service",) and broken == "dump_service_lift_raised":
        return "if registered for dump service, with no lift axle raised"
    return _CONDITIONS.get(names, f"if read as {' or '.join(names).replace('_', ' ')}")


@cache
def unreliable(flags: tuple[str, ...]) -> str:
    return "Not judged: " + "; ".join(_FAULTS[flag] for flag in flags if flag in _FAULTS)


@cache
def checks(reading: str, rules: frozenset[str], registered: bool) -> tuple[str, ...]:
    """What to do at the stop of a violation with these rules under its governing reading."""
    steps = [_CHECKS[rule] for rule in _CHECKS if rule in rules]
    if rules - {"dump_service_speed", "axle_count", "lift_axle_share"}:
        steps.append("Weigh on a static scale")
    if reading.startswith("dump_service") and not registered:
        steps.append("Check for a dump service registration")
    steps.append(
        "Check the permit's limits and route" if reading == "permit" else "Ask for an overweight permit"
    )
    return tuple(steps)

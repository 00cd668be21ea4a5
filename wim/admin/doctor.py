"""Checks a deployment from end to end. It changes nothing, and pages nobody."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from msgspec.structs import replace

from wim.admin import broker_checks, local_checks
from wim.admin.diagnosis import Diagnosis, fault
from wim.broker.connection import BrokerUnreachable, check_broker
from wim.model.errors import WimError
from wim.model.settings import Settings, load_settings

Check = Callable[[Settings], Iterator[Diagnosis]]


def examine(config: Path | None, broker: str | None) -> Iterator[Diagnosis]:
    """Each finding as it is made. A check that cannot be made is a fault, and the others still run."""
    try:
        settings = load_settings(config)
    except WimError as error:
        yield fault("settings", str(error), "Correct that, and run `wim doctor` again.")
        return
    settings = replace(settings, broker=broker or settings.broker)
    yield from _run(local_checks.CHECKS, settings)
    try:
        check_broker(settings)
    except BrokerUnreachable as error:
        yield fault(
            "broker", str(error), "Start one with `wim up`, or set `broker`. What needs it was not checked."
        )
    except WimError as error:
        yield fault(
            "broker", str(error), "Correct `broker` or [kafka]. What needs the broker was not checked."
        )
    else:
        yield Diagnosis("ok", "broker", f"{settings.broker} answers")
        yield from _run(broker_checks.CHECKS, settings)


def _run(checks: Mapping[str, Check], settings: Settings) -> Iterator[Diagnosis]:
    for subject, check in checks.items():
        try:
            yield from check(settings)
        except (WimError, OSError) as error:
            yield fault(subject, str(error), "Correct that, and run `wim doctor` again.")

"""How good the alerts are on simulated traffic, whose true weights are known.

Run `python -m bench.alert_quality`. It prints the table of docs/alert-quality.md.
"""

import argparse
import time

import numpy as np

from wim.model.record import Record
from wim.model.settings import Settings
from wim.rules.limits import RULES, LimitKind
from wim.screening import Engine, Screened
from wim.simulate import Traffic, simulate
from wim.vehicles.axles import Array
from wim.vehicles.batch import Batch

THRESHOLDS = (0.5, 0.8, 0.9, 0.95, 0.99, 0.999)
MARYLAND = Settings()
FEDERAL = MARYLAND.with_rules("federal")
HEADER = (
    "check",
    "alerts per 1,000 trucks",
    "alerts that are truly violations",
    "trucks 10% or more overweight that alert",
    "all true violations that alert",
    "alerted trucks read heavy by",
)


def screen(records: list[Record], settings: Settings) -> Screened:
    return Engine(settings).screen(Batch(records, settings, time.time()))


def having(screened: Screened, findings: Array) -> Array:
    """By row: it has one of these findings."""
    return np.isin(np.arange(len(screened.batch)), screened.judged.findings.row[findings])


def observe(traffic: Traffic) -> dict[str, Array]:
    """For each vehicle, the truth and what each check makes of the measurement."""
    true = screen(traffic.truth(), MARYLAND)
    found = true.judged.findings
    far_over = true.judged.governing & (found.kind == LimitKind.MAXIMUM) & (10 * found.excess >= found.limit)
    measured, federal = screen(traffic.records, MARYLAND), screen(traffic.records, FEDERAL)
    return {
        "truck": true.seen.fhwa_class >= 4,
        "violation": true.judged.violation,
        "far over": having(true, far_over),
        "error": measured.batch.gross / true.batch.gross - 1,
        "over the federal formula": having(
            federal, federal.judged.findings.rule == RULES.index("bridge_formula")
        ),
        "over any federal limit": federal.judged.violation,
        **{f"`alert_confidence = {least}`": measured.judged.confidence >= least for least in THRESHOLDS},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    batches = [
        observe(traffic) for traffic in simulate(options.count, seed=options.seed, stations=10, days=28)
    ]
    checks = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    truck, violation, far_over, error = map(checks.pop, ("truck", "violation", "far over", "error"))
    print(
        f"Simulated: {options.count:,} vehicles, of which {truck.sum():,} are trucks or buses, "
        f"{violation.sum():,} true violations and {far_over.sum():,} overweight by 10% or more.\n"
    )
    print("|", " | ".join(HEADER), "|\n|---" + "|--:" * (len(HEADER) - 1) + "|")
    for name, alert in checks.items():
        print(
            f"| {name} | {1000 * alert.sum() / truck.sum():.0f} | {violation[alert].mean():.0%} "
            f"| {alert[far_over].mean():.0%} | {alert[violation].mean():.0%} | {error[alert].mean():.1%} |"
        )


if __name__ == "__main__":
    main()

"""Seeded random trucks that crowd the law's thresholds."""

from datetime import date

from tests.support import record

STATIONS = {
    "federal": {"rules": "federal"},
    "share": {"rules": "federal", "lift_axle_share": True},
    "state": {"rules": "maryland"},
    "interstate": {"rules": "maryland", "interstate": True, "county": "Garrett", "lift_axle_share": True},
    "west": {"rules": "maryland", "county": "Allegany", "divided": False},
    "undivided": {"rules": "maryland", "divided": False, "presume_dump_service": [5, 7]},
    "normal": {"rules": "michigan", "loading": "normal"},
    "designated": {"rules": "michigan", "frost": [[date(2026, 3, 1), date(2026, 4, 30)]]},
    "special": {
        "rules": "michigan",
        "interstate": True,
        "pavement": "concrete",
        "frost": [[date(2026, 4, 30), date(2026, 4, 30)]],
    },
}
EDGES_FT = [
    3.33,
    3.34,
    3.49,
    3.5,
    4,
    4.3,
    6,
    6.01,
    6.29,
    6.3,
    7,
    7.01,
    8,
    8.01,
    9,
    10,
    10.01,
    12.99,
    13,
    23.09,
    28,
]
EDGES_LB = [55_000, 56_000, 65_000, 66_000, 70_000, 71_000, 73_000, 73_280, 77_000, 80_000]
SHAPES = [
    "L",
    "LS",
    "LL",
    "LSS",
    "LSL",
    "SLS",
    "LSLS",
    "LSLS",
    "LSSS",
    "LLLL",
    "LSLSS",
    "LSSSSL",
    "LSLSSLSS",
    "LS" * 6,
]
TIMES = [
    "2014-05-31T23:59:59-04:00",
    "2014-06-01T00:00:00-04:00",
    "2026-04-30T23:00:00-04:00",
    "2026-05-01T00:00:00-04:00",
]


def spacings(rng):
    def gap(kind):
        low, high = (2.5, 6.5) if kind == "S" else (8, rng.choice([20, 36]))
        return (
            rng.choice(EDGES_FT)
            if rng.random() < 0.2
            else round(rng.uniform(low, high), rng.choice([0, 1, 2]))
        )

    return [gap(kind) for kind in rng.choice(SHAPES)]


def truck(rng, number):
    gaps = spacings(rng)
    heaviest = rng.choice([4_000, 12_000, 18_000, 24_000, 28_000])
    weights = [round(rng.uniform(0.3, 1) * heaviest, rng.choice([0, -2, -3])) for _ in range(len(gaps) + 1)]
    if 2 < len(weights) < 7 and rng.random() < 0.4:
        gross = rng.choice(EDGES_LB) + rng.choice([-1, 0, 1])
        weights = [weight * gross // sum(weights) for weight in weights[1:]]
        weights.insert(0, gross - sum(weights))
    papers = {
        "registration": rng.choice([None, None, "dump_service", "general"]),
        "allowance_lb": rng.choice([None] * 6 + [550, 2550]),
        "permit": rng.choice(
            [None] * 20
            + [{"gross_lb": 70_000}, {"axle_lb": 19_000}, {"gross_lb": 90_000, "axle_lb": 22_000}]
            + [{"gross_lb": 90_000, "tandem_lb": 38_000}, {"axle_lb": 17_000, "tridem_lb": 48_000}]
        ),
    }
    if not papers["allowance_lb"]:
        papers |= rng.choice([{}] * 6 + [{"gas_electric_lb": 1_500}, {"idle_reduction_lb": 400}])
    where = {"station": rng.choice(list(STATIONS)), "time": rng.choice(TIMES), "id": str(number)}
    return record(
        list(map(int, weights)), gaps, speed_mph=rng.choice([None, 45, 45.5, 60]), **where, **papers
    )

"""The weights that the source reports print. See tests/data/README.md."""

import csv

import pytest

from tests.support import ROOT, record, screened, wim


def cells(name):
    rows = csv.DictReader((ROOT / "tests/data" / name).read_text().splitlines())
    return [(int(row["axles"]), float(row["length_ft"]), int(row["limit_lb"])) for row in rows]


def formula_limits(rules, runs):
    """The limit that a screening states for all the axles of trucks that are far too heavy."""
    trucks = []
    for axles, feet, *_ in runs:
        gap = round(feet / (axles - 1), 2)
        trucks.append(record([60_000] * axles, [gap] * (axles - 2) + [round(feet - gap * (axles - 2), 2)]))
    return [
        next(
            f.limit
            for f in s.findings
            if f.rule == "bridge_formula" and f.axles == (1, len(s.record.weights_lb))
        )
        for s in screened(trucks, rules=rules).screenings()
    ]


def test_fhwas_table():
    table = cells("fhwa_table.csv")
    assert len(table) == 257
    assert formula_limits("federal", table) == [limit for *_, limit in table]


def test_south_dakotas_table(tmp_path):
    table = cells("south_dakota_table.csv")
    assert len(table) == 201
    whole_feet = [row for row in table if row[1].is_integer()]
    assert formula_limits("south-dakota", whole_feet) == [limit for *_, limit in whole_feet]
    # The report works from half feet too, where the statute measures to the nearest foot.
    (exact := tmp_path / "exact.toml").write_text(
        'extends = "south-dakota"\n[[bridge_formula]]\nround_length = false\ncitation = "x"'
    )
    assert formula_limits(str(exact), table) == [limit for *_, limit in table]


@pytest.mark.parametrize(
    ("rules", "axles", "feet", "limit"),
    [
        # SD98-08, Table 7-3
        ("sd-modified", 11, 94, 117_500),
        ("sd-modified", 13, 94, 123_000),
        ("sd-modified", 14, 96.5, 127_000),
        ("sd-modified", 15, 100.5, 132_000),
        # By hand
        ("tti-1985", 5, 51.37, 85_370),  # 1000 (51.37 + 34)
        ("tti-1985", 5, 60.5, 92_250),  # 1000 (30.25 + 62)
        ("tti-hs20", 3, 20.2, 66_400),  # 1000 (40.4 + 26)
        ("tti-hs20", 4, 36, 80_000),  # 1000 (18 + 62)
        ("michigan-1963-formula", 4, 31, 60_666),  # 500 (41.333 + 48 + 32)
    ],
)
def test_study_formula(rules, axles, feet, limit):
    assert formula_limits(rules, [(axles, feet)]) == [limit]


def test_wim_rules_prints_fhwas_table_and_no_other_cell():
    lines = wim("rules", "federal", "--table").stdout.splitlines()
    header = next(line for line in lines if line.startswith("L, ft"))
    ends = {axles: header.index(f"{axles} axles") + len("9 axles") for axles in range(2, 10)}
    printed = {
        (axles, float(line.split()[0]), int(cell.replace(",", "")))
        for line in lines
        if line[:1].isdigit() and int(line.split()[0]) >= 9
        for axles, end in ends.items()
        if (cell := line[end - 7 : end].strip())
    }
    assert printed == set(cells("fhwa_table.csv"))
    assert "over 8 38,000 42,000" in [" ".join(line.split()) for line in lines]

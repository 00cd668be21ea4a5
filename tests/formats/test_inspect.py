import json
import random
import tomllib
from collections import Counter
from datetime import datetime, timedelta

import pytest

from tests.support import samples, wim
from wim.formats import read_files
from wim.formats.reader import Source
from wim.model.errors import WimError
from wim.model.settings import Settings, parse_settings
from wim.proposal.inspection import inspect_file

# Each unit as a heading states it, and its size in pounds or feet.
WEIGHTS = [
    ("lb", 1),
    ("kips", 1000),
    ("", 100),
    ("kg", 2.20462),
    ("t", 2204.62),
    ("kN", 224.809),
    ("N", 0.224809),
]
WEIGHTS += [("", 220.462), ("", 22.0462)]
DISTANCES = [
    ("ft", 1),
    ("in", 1 / 12),
    ("", 0.1),
    ("m", 3.28084),
    ("cm", 0.0328084),
    ("mm", 0.00328084),
    ("", 0.328084),
]
SHAPES = [[9.5], [9.5], [17], [16, 4.4], [13, 30], [13, 4.3, 4.4], [17, 4.3, 32, 4.1], [17, 4.3, 32, 4.1]]
SHAPES += [[16, 4.3, 28, 10], [11, 4.4, 22, 4.3, 4.3]]
WORDS = ["Load{}", "AxWt_{}", "P{}", "Achse {}", "轴{}", "c{:02}", "A{}_val"]
GAP_WORDS = ["Gap{}", "AxSp_{}", "D{}", "Abstand {}", "距{}", "k{:02}", "E{}_val"]
WHEELS = [("Left{}", "Right{}"), ("LW_{}", "RW_{}"), ("左{}", "右{}"), ("X{}", "Y{}")]
TIMES = [
    {"Stamp": "%Y-%m-%d %H:%M:%S"},
    {"When": "%d/%m/%Y %H:%M:%S"},
    {"When": "%m/%d/%Y %I:%M:%S %p"},
    {"Tag": "%Y%m%d", "Uhr": "%H%M%S"},
    {"Day of": "%d.%m.%Y", "Clock": "%H:%M:%S"},
    {"Clock": "%H:%M:%S"},
    {"yr": "%Y", "mo": "%m", "dd": "%d", "hh": "%H", "mi": "%M", "ss": "%S"},
]


def invent(draw):
    """A file in a layout that nobody has, and the vehicles in it."""
    metric = draw.random() < 0.6
    weight_unit, pounds = draw.choice(
        WEIGHTS if draw.random() < 0.1 else WEIGHTS[3:] if metric else WEIGHTS[:3]
    )
    distance_unit, feet = draw.choice(DISTANCES[3:] if metric else DISTANCES[:3])
    stated, width = draw.random() < 0.3, draw.randint(6, 9)
    style = draw.choice(["axles", "axles", "axles", "wheels", "wheels and axles", "one wheel", "cell"])
    word, gap_word, wheels, times = map(draw.choice, (WORDS, GAP_WORDS, WHEELS, TIMES))
    # One wheel with neither a telling heading nor a gross is the same file as whole axles in another unit.
    pad, has_gross = draw.choice(["", 0]), draw.random() < 0.6 or (style, wheels) == ("one wheel", WHEELS[-1])

    def series(name, unit, values, count):
        unit = f" ({unit})" if stated and unit else ""
        if style == "cell":
            return {name.format(0).replace("0", "s") + unit: f"[{' '.join(map(str, values))}]"}
        return {name.format(n + 1) + unit: value for n, value in enumerate((values + [pad] * count)[:count])}

    time, vehicles, rows = (
        datetime(2026, draw.randint(1, 12), draw.randint(1, 28), draw.randint(0, 20)),
        [],
        [],
    )
    for number in range(draw.choice([3, 8, 40])):
        time += timedelta(seconds=draw.randint(2, 200))
        shape = draw.choice(SHAPES)
        steering = draw.gauss(2_000, 200) if shape == [9.5] else draw.gauss(11_500, 900)
        axles = [steering, *(steering * draw.uniform(0.5, 1.9) for _ in shape)]
        left, right = ([round(axle * side / pounds, 2) for axle in axles] for side in (0.49, 0.51))
        gaps = [round(gap * draw.uniform(0.97, 1.03) / feet, 2) for gap in shape]
        whole = [round(a + b, 2) for a, b in zip(left, right, strict=True)]
        groups = [{name: f"{time:{form}}" for name, form in times.items()}]
        groups += [
            series(gap_word, distance_unit, gaps, width - 1),
            {"No": 7_000 + number},
            {"Axles": len(axles)},
        ]
        groups += [{"Sum": round(sum(whole), 2)}] * has_gross + [{"Temp": draw.randint(5, 30)}]
        if "wheel" in style:
            groups.append(series(wheels[0], weight_unit, left, width))
            groups += [series(wheels[1], weight_unit, right, width)] * (style != "one wheel")
        if style not in ("wheels", "one wheel"):
            groups.append(series(word, weight_unit, whole, width))
        rows.append(groups)
        vehicles.append((time, axles, [gap * feet for gap in gaps]))

    order = draw.sample(range(len(rows[0])), len(rows[0]))
    rows = [{name: cell for at in order for name, cell in groups[at].items()} for groups in rows]
    kind = draw.choice(["csv", "csv", "json", "no header"])
    if kind == "json":
        text = "\n".join(json.dumps(row, ensure_ascii=False) for row in rows)
    else:
        lines = [list(rows[0])] * (kind == "csv") + [row.values() for row in rows]
        delimiter = draw.choice(",;\t")
        text = "\n".join(delimiter.join(map(str, line)) for line in lines)
    return f"s_{time:%Y%m%d}.txt", text + "\n", vehicles, style


def read_by_proposal(path):
    """None if it is refused."""
    try:
        settings = parse_settings(tomllib.loads(inspect_file(path, Source("", Settings())).proposal.toml()))
        chunks = list(read_files([path], settings))
    except WimError:
        return None
    return (
        None if any(c.rejected for c in chunks) else [record for chunk in chunks for record in chunk.records]
    )


@pytest.mark.parametrize("seeds", [range(150), pytest.param(range(150, 6_000), marks=pytest.mark.long)])
def test_an_invented_layout_is_read_right_or_refused(tmp_path, seeds):
    outcomes = Counter()
    for seed in seeds:
        name, text, vehicles, style = invent(random.Random(seed))
        (path := tmp_path / name).write_text(text, "utf-8")
        records = read_by_proposal(path)
        outcomes["refused" if records is None else "read"] += 1
        for record, (time, axles, gaps) in zip(records, vehicles, strict=True) if records is not None else ():
            assert record.time == time, (seed, style)
            assert record.weights_lb == pytest.approx(axles, abs=25), (seed, style)
            assert record.spacings_ft == pytest.approx(gaps, abs=0.011), (seed, style)
    print(outcomes)
    assert outcomes["read"] > 0.3 * len(seeds)


KILOS = "Passed;Total;A1;A2;A3;A4;A5;D1;D2;D3;D4;Note\n" + (
    "2026-06-14 09:05:07;33000;5000;7000;7000;7000;7000;400;130;900;130;x\n"
)


@pytest.mark.slow
def test_from_a_refusal_to_a_screening(tmp_path):
    (path := tmp_path / "east.csv").write_text(KILOS)
    assert "wim inspect" in wim("check", path).stderr
    shown = " ".join(wim("inspect", path).stdout.split())
    assert "weight A1 to A5 kg" in shown
    assert "Ignored: Note." in shown
    assert "11023 15432 15432 15432 15432 13.12 4.27 29.53 4.27" in shown
    proposed = wim("inspect", path, "--output", "toml").stdout
    assert 'weight_unit = "kg"  # guess: it makes steering axles 11,023 lb' in proposed
    (config := tmp_path / "east.toml").write_text(proposed)
    assert (
        json.loads(wim("check", path, "--config", config, "--output", "jsonl").stdout)["gross_lb"] == 72_751
    )
    assert "east.csv is read as a table" in wim("inspect", path, "--config", config).stdout


@pytest.mark.slow
def test_what_the_data_cannot_decide_is_not_chosen(tmp_path):
    (path := tmp_path / "east.csv").write_text(KILOS.replace("33000;5000", "330;50").replace("7000", "70"))
    done = wim("inspect", path, "--output", "toml")
    assert done.returncode == 1
    assert 'weight_unit = "UNDECIDED"' in done.stdout
    assert "in kN or in 100 kg" in done.stdout
    (config := tmp_path / "east.toml").write_text(done.stdout)
    assert "weight_unit" in wim("check", path, "--config", config).stderr


def test_real_chinese_records_read_from_the_proposal_alone():
    lines = (path := samples() / "china" / "2021-06.csv").read_text().splitlines()[1:]
    records = read_by_proposal(path)
    assert len(records) == len(lines)
    # Its first row has wheels of 1,520 + 1,390 and 2,350 + 2,190 kg, 3,308 mm apart, at 40 km/h.
    first = records[0]
    assert (first.weights_lb, first.spacings_ft, first.speed_mph) == ([6_415, 10_009], [10.85], 24.9)


@pytest.mark.parametrize("delimiter", ";\t")
def test_the_commas_of_a_list_are_not_the_tables(tmp_path, delimiter):
    text = "at;w;s\n2026-06-14 09:05:07;[5000, 7000, 7000, 7000, 7000];[400, 130, 900, 130]\n"
    (path := tmp_path / "a.csv").write_text(text.replace(";", delimiter))
    assert read_by_proposal(path)[0].spacings_ft == [13.12, 4.27, 29.53, 4.27]

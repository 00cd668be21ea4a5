"""Invented vehicles, written out in each format."""

import json
from datetime import datetime, timedelta
from typing import NamedTuple

from hypothesis import strategies as st

from wim.formats import Chunk
from wim.formats.parser import Parser
from wim.formats.reader import Source
from wim.model.settings import parse_settings


class Truck(NamedTuple):
    """Weights and spacings are whole steps, whose size each format chooses."""

    number: int
    time: datetime
    weights: list
    spacings: list


TRUCKS = [
    Truck(101 + n, datetime(2026, 6, 13, 8) + timedelta(hours=7 * n), weights, spacings)
    for n, (weights, spacings) in enumerate(
        [
            ([52, 61], [151]),
            ([113, 152, 149, 161, 158], [172, 43, 315, 41]),
            ([139, 126, 207, 205], [125, 43, 44]),
            ([98, 171, 166], [188, 45]),
        ]
    )
]


@st.composite
def trucks(draw):
    weights = draw(st.lists(st.integers(10, 400), min_size=2, max_size=9))
    spacings = [draw(st.integers(15, 600)) for _ in weights[1:]]
    time = draw(st.datetimes(datetime(2000, 1, 1), datetime(2060, 1, 1)))
    return Truck(
        draw(st.integers(1, 99_999)), time.replace(minute=0, second=0, microsecond=0), weights, spacings
    )


def fields(truck):
    return {
        "station": "Peña",
        "time": truck.time.isoformat(),
        "id": str(truck.number),
        "weights_lb": [100 * weight for weight in truck.weights],
        "spacings_ft": [spacing / 10 for spacing in truck.spacings],
    }


def json_line(truck):
    return json.dumps(fields(truck), ensure_ascii=False)


def own_csv(truck):
    given = fields(truck)
    weights, spacings = (given["weights_lb"] + [""] * 9)[:9], (given["spacings_ft"] + [""] * 8)[:8]
    return ",".join(map(str, [given["station"], given["time"], given["id"], *weights, *spacings]))


def caltrans(truck):
    axles = [f"{weight // 2 / 10},{(weight - weight // 2) / 10}" for weight in truck.weights]
    later = [f"{axle},{spacing / 10}" for axle, spacing in zip(axles[1:], truck.spacings, strict=True)]
    head = f"1,{truck.time:%m,%d,%y,%H,%M,%S},{truck.number},9,{sum(truck.weights) / 10},60.0,55.5,0"
    return ",".join([head, axles[0], *later]) + ",,," * (9 - len(axles))


def hongkong(truck):
    axles = [f"{50 * w},{3 * s}" for w, s in zip(truck.weights, [0, *truck.spacings], strict=True)]
    return f"2,{truck.time:%d-%b-%Y %H:%M:%S},{truck.number},3,80,7,{len(axles)},{','.join(axles)}".upper()


def btls(truck):
    time, axles = truck.time, zip(truck.weights, [*truck.spacings, 0], strict=True)
    return (
        f"{truck.number:9}{time.day:2}{time.month:2}{time.year}{time.hour:2}{time.minute:2}{0:5}"
        f"{len(truck.weights):2} 2{50 * sum(truck.weights):6} 8016500211800"
    ) + "".join(f"{50 * weight:5}{30 * spacing:5}" for weight, spacing in axles)


def tmg_2016(truck):
    later = "".join(f"{s:04}{100 * w:05}" for s, w in zip(truck.spacings, truck.weights[1:], strict=True))
    head = f"W2400003231{truck.time:%Y%m%d%H}09   {100 * sum(truck.weights):06}{len(truck.weights):02}"
    return f"{head}{100 * truck.weights[0]:05}{later}"


def tmg_2001(truck):
    later = "".join(f"{s:3}{w:3}" for s, w in zip(truck.spacings, truck.weights[1:], strict=True))
    head = f"W2400003231{truck.time:%y%m%d%H} 9   {sum(truck.weights):4}{len(truck.weights):2}"
    return f"{head}{truck.weights[0]:3}{later}"


def tmg_2022(truck):
    later = "".join(f"|{s}|{100 * w}" for s, w in zip(truck.spacings, truck.weights[1:], strict=True))
    head = f"W|24|MD32-EAST|3|1|{truck.time:%Y|%m|%d|%H}|9||{100 * sum(truck.weights)}|{len(truck.weights)}"
    return f"{head}|{100 * truck.weights[0]}{later}"


def vws(truck):
    pairs = enumerate(zip(truck.weights, [*truck.spacings, 0], strict=True), 1)
    axles = "".join(
        f'<axle item="{n}"><wt>{100 * w}</wt><spacing>{s / 10}</spacing></axle>' for n, (w, s) in pairs
    )
    return (
        f'<veh id="{truck.number}" station="Peña" lane="1" wtUnits="lb" speedUnits="mph" distanceUnits="ft">'
        f"<datetime>{truck.time.isoformat()}</datetime><speed>54</speed><class>9</class>"
        f"<numAxles>{len(truck.weights)}</numAxles><offScale>false</offScale>{axles}</veh>"
    )


def siwim(truck):
    weights = "".join(f"<w>{weight / 2}</w>" for weight in truck.weights)
    spacings = "".join(f"<d>{3 * spacing / 100}</d>" for spacing in truck.spacings)
    return (
        f"<vehicle><wim><ts>{truck.time:%Y-%m-%d-%H-%M-%S}-000</ts><flags>00000000</flags><lane>1</lane><v>25</v>"
        f"<naxles>{len(truck.weights)}</naxles><abws><w>0.5</w></abws><acws>{weights}</acws><ads>{spacings}</ads>"
        "</wim></vehicle>"
    )


class Format(NamedTuple):
    row: object
    lb: float = 100  # in a step of weight
    ft: float = 0.1
    head: str = ""
    foot: str = ""
    joint: str = "\n"

    def join(self, rows):
        return self.head + self.joint.join(rows) + "\n" + self.foot

    def write(self, trucks=TRUCKS):
        return self.join(map(self.row, trucks))


KG, METRE = 2.2046226218, 3.280839895
HEADER = ",".join(
    ["station,time,id", *(f"weight_{n}_lb" for n in range(1, 10)), *(f"spacing_{n}_ft" for n in range(1, 9))]
)
FORMATS = {
    "json_lines": Format(json_line),
    "json_list": Format(json_line, head="[\n", foot="]\n", joint=",\n"),
    "json_indented": Format(lambda truck: json.dumps(fields(truck), indent=1, ensure_ascii=False)),
    "csv": Format(own_csv, head=HEADER + "\n"),
    "caltrans": Format(caltrans),
    "hongkong": Format(hongkong, 50 * KG, 0.03 * METRE),
    "btls": Format(btls, 50 * KG, 0.03 * METRE),
    "tmg_2016": Format(tmg_2016),
    "tmg_2001": Format(tmg_2001, 100 * KG, 0.1 * METRE),
    "tmg_2022": Format(tmg_2022),
    "vws": Format(vws, head='<?xml version="1.0"?>\n<all>\n', foot="</all>\n"),
    "siwim": Format(
        siwim,
        224.8089431 / 2,
        0.03 * METRE,
        '<?xml version="1.0"?>\n<swd><site><name>Peña</name><vehicles>\n',
        "</vehicles></site></swd>\n",
    ),
}


def reading(**keys):
    return parse_settings({"defaults": {"reading": keys}})


def read(data, settings=None, *, piece=None, name="site.txt", **options):
    """All of a file, fed to the parser whole or in pieces."""
    data = data.encode() if isinstance(data, str) else data
    parser, whole = Parser(Source(name, settings or reading(), **options)), Chunk()
    for at in range(0, len(data), piece or len(data) or 1):
        whole.extend(parser.feed(data[at : at + (piece or len(data))]))
    whole.extend(parser.feed(b"", final=True))
    return whole


def only(data, settings=None, **options):
    chunk = read(data, settings, **options)
    assert chunk.rejected == []
    (record,) = chunk.records
    return record


def rows(*numbers):
    return "".join(caltrans(TRUCKS[1]._replace(number=number)) + "\n" for number in numbers)


def append(file, text):
    with file.open("ab") as out:
        out.write(text.encode() if isinstance(text, str) else text)

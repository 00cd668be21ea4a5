"""A file is read right, or refused with its cause."""

import pytest

from tests.formats.vehicles import only, read, reading
from wim.formats.reader import UnreadableFile

OWN = "time,gross_lb," + ",".join(
    [*(f"weight_{n}_lb" for n in range(1, 6)), *(f"spacing_{n}_ft" for n in range(1, 5))]
)
AXLES, GAPS = [11_000, 16_000, 16_000, 15_000, 15_000], [17, 4.3, 32, 4.1]  # 73,000 lb


def row(axles=AXLES, gaps=GAPS, gross=73_000):
    return ",".join(map(str, ["2026-06-01 08:00:00", gross, *axles, *gaps]))


def table(*rows):
    return "\n".join([OWN, *rows]) + "\n"


MISREAD = {
    "one wheel read for the axle": row([pounds // 2 for pounds in AXLES]),
    "kilograms read as pounds, in the axles or the gross": row([4_990, 7_257, 7_257, 6_804, 6_804]),
    "steering axles weigh 4,990 lb.*kilograms read as pounds": row(
        [4_990, 7_257, 7_257, 6_804, 6_804], gross=""
    ),
    "pounds read as kilograms": row([24_250, 35_270, 35_270, 33_070, 33_070], gross=""),
    "spacings that no road carries.*distance_unit": row(gaps=[5_180, 1_310, 9_750, 1_250]),
    "shifted": row([73_000, 11_000, 16_000, 16_000, 15_000], gross=5),
}


@pytest.mark.parametrize("piece", [None, 40])
@pytest.mark.parametrize("cause", MISREAD)
def test_many_impossible_vehicles_refuse_the_file_with_the_likely_cause(cause, piece):
    text = table(*[MISREAD[cause]] * 30)
    with pytest.raises(UnreadableFile, match=f"{cause}.*--read-anyway"):
        read(text, piece=piece)
    assert len(read(text, reading(read_anyway=True), piece=piece).records) == 30


@pytest.mark.parametrize("cause", MISREAD)
def test_a_few_do_not(cause):
    assert len(read(table(*[MISREAD[cause], *[row()] * 4] * 6)).records) == 30


def test_a_file_that_goes_wrong_after_a_good_start():
    with pytest.raises(UnreadableFile, match="one wheel"):
        read(table(*[row()] * 500, *[MISREAD["one wheel read for the axle"]] * 2_000), piece=5_000)


def test_rows_that_only_resemble_caltrans_are_refused():
    # Lane, month, day, hour, minute, second, speed and others, and then a code and two wheels for each axle.
    line = "2,6,21,9,{},40,61,30,12,5.6,5.5,12,8.1,8.0,17.5,12,7.9,8.2,4.4,12,7.1,7.3,29.0,12,7.0,7.2,4.2\n"
    with pytest.raises(UnreadableFile, match=r"starts like the format caltrans.*wim inspect"):
        read("".join(line.format(minute) for minute in (3, 8, 9)))


def test_a_header_that_is_not_understood_is_not_skipped():
    text = (
        "编号,时间,总重,车道,轴数,速度,轴重1,轴重2,轴距1\n"
        + "1,2026/3/2 7:00:00,9000,1,2,80,3000,6000,500\n" * 3
    )
    columns = {"time": "时间", "weight": "轴重{n}", "spacing": "轴距{n}"}
    units = {"columns": columns, "weight_unit": "kg", "distance_unit": "cm"}
    with pytest.raises(UnreadableFile, match="code_page"):
        read(text.encode("gbk"), reading(**units))
    assert read(text.encode("gbk"), reading(code_page="gbk", **units)).records[0].weights_lb == [
        6_614,
        13_228,
    ]


def test_numbers_in_no_known_format_are_not_told_to_map_headings():
    with pytest.raises(UnreadableFile, match=r"not in a known format, and it has no header.*wim inspect"):
        read("A1,2,3\n20,4,1,0,260301,77,x,3,400,120,6000,9000,9000\n")


def test_one_side_of_each_axle_is_refused():
    text = "time,L1,L2,R1,R2,S1\n2026-06-01 08:00:00,4000,7000,4100,7200,15\n"
    with pytest.raises(UnreadableFile, match=r"'L1' is one wheel.*left_wheel"):
        read(text, reading(columns={"weight": "L{n}", "spacing": "S{n}"}))
    both = {"left_wheel": "L{n}", "right_wheel": "R{n}", "spacing": "S{n}"}
    assert only(text, reading(columns=both)).weights_lb == [8_100, 14_200]


def test_minutes_and_seconds_are_read_or_named(warnings):
    text = "year,month,day,hour,{},weight_1_lb,weight_2_lb,spacing_1_ft\n2026,6,1,6,41,12,9000,14000,15\n"
    assert f"{only(text.format('min,sec')).time:%X}" == "06:41:12"
    assert warnings.text == ""
    only(text.format("mn,ss"))
    assert "'mn' is not read, but looks like part of the time" in warnings.text
    assert "'ss' is not read" in warnings.text


def test_an_unread_axle_is_named_unless_it_is_ignored_on_purpose(warnings):
    text = "time,weight_1_lb,weight_2_lb,Axle 3 load,spacing_1_ft\n2026-06-01 08:00:00,9000,14000,9000,15\n"
    only(text, reading(ignore=["Axle {n} load"]))
    assert warnings.text == ""
    only(text)
    assert "'Axle 3 load' is not read, but looks like an axle's" in warnings.text

"""What the follower finds, with a clock that the test turns."""

import gzip
import sqlite3
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.vehicles import FORMATS, TRUCKS, append, reading, rows
from wim.feeder.follow import Follower
from wim.feeder.place import FollowerPlace
from wim.formats.reader import Source
from wim.model.errors import WimError
from wim.model.settings import Settings


class Watch:
    def __init__(self, folder, name=""):
        self.folder, self.file, self.name = folder / "in", folder / "place.db", name
        self.folder.mkdir()
        self.now, self.follower = time.time(), None
        self.records, self.rejected = [], []
        self.restart()

    def restart(self):
        if self.follower:
            self.follower.store.close()
        self.follower = Follower(self.folder / self.name, Source("", Settings()), FollowerPlace(self.file))

    def new(self, after=0, commit=True):
        self.now += after
        before = len(self.records)
        for chunk in self.follower.poll(self.now):
            self.records += chunk.records
            self.rejected += chunk.rejected
            if commit:
                self.follower.store.commit()
        return [f"{record.station}{record.id}" for record in self.records[before:]]


@pytest.fixture
def watch(tmp_path):
    return Watch(tmp_path)


def test_a_half_written_line_waits_although_it_would_read_as_a_lighter_truck(watch):
    append(watch.folder / "a.csv", rows(1))
    assert watch.new() == ["a1"]
    half = rows(2).index(",7.4,7.5")
    append(watch.folder / "a.csv", rows(2)[:half])
    assert watch.new() == watch.new(after=200) == []
    append(watch.folder / "a.csv", rows(2)[half:])
    assert watch.new() == ["a2"]
    assert (len(watch.records[1].weights_lb), watch.rejected) == (5, [])


def test_a_delivered_file_may_lack_its_last_line_end(watch):
    append(watch.folder / "a.csv", rows(1, 2).rstrip())
    assert (watch.new(), watch.new(after=20)) == (["a1"], ["a2"])
    watch.restart()
    append(watch.folder / "a.csv", "\n" + rows(3))
    assert watch.new() == ["a3"]


def test_what_was_not_committed_is_sent_again(watch):
    append(watch.folder / "a.csv", rows(1))
    watch.new()
    append(watch.folder / "a.csv", rows(2))
    assert watch.new(commit=False) == ["a2"]
    watch.restart()
    assert watch.new() == ["a2"]


@pytest.mark.parametrize("name", ["", "a.csv"], ids=["folder", "file"])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("how", ["rename", "copy", "gzip"])
def test_rotation_loses_and_repeats_nothing_and_keeps_the_station(tmp_path, name, restart, how):
    watch = Watch(tmp_path, name)
    file = watch.folder / "a.csv"
    append(file, rows(1, 2))
    watch.new()
    append(file, rows(3))
    if how == "rename":
        file.rename(watch.folder / "a-june.csv")
    elif how == "copy":
        append(watch.folder / "a.csv.1", file.read_bytes())
    else:
        append(watch.folder / "a.csv.1.gz", gzip.compress(file.read_bytes()))
    file.write_text(rows(4, 5, 6, 7))
    if restart:
        watch.restart()
    assert sorted(watch.new() + watch.new(after=400)) == ["a3", "a4", "a5", "a6", "a7"]


def test_a_followed_files_neighbours_are_not_read(tmp_path):
    watch = Watch(tmp_path, "a.csv")
    append(watch.folder / "a.csv", rows(1))
    append(watch.folder / "a-other.csv", rows(2))
    assert watch.new() + watch.new(after=400) == ["a1"]


@pytest.mark.parametrize("name", ["siwim", "json_list", "csv"])
def test_a_file_delivered_anew_gives_only_what_it_gained(watch, name):
    for count in (2, 1, 3, 4):
        (watch.folder / "a").write_text(FORMATS[name].write(TRUCKS[:count]))
        watch.new()
    assert ([record.time for record in watch.records], watch.rejected) == (
        [truck.time for truck in TRUCKS],
        [],
    )


def test_two_stations_with_the_same_rows_are_both_sent(watch):
    for name in "ab":
        append(watch.folder / f"{name}.csv", rows(1))
        assert watch.new() == [f"{name}1"]


def test_an_unreadable_file_is_reported_once_a_run(watch):
    append(watch.folder / "notes.txt", "Dear colleague\n")
    for runs in (1, 2):
        for _ in range(3):
            watch.new(after=400)
        assert len(watch.rejected) == runs
        watch.restart()


@settings(max_examples=30)
@given(
    name=st.sampled_from(list(FORMATS)),
    steps=st.lists(st.tuples(st.integers(1, 150), st.booleans()), max_size=12),
)
def test_any_writes_and_restarts_give_each_record_once(tmp_path_factory, name, steps):
    watch, data = Watch(tmp_path_factory.mktemp("follow")), FORMATS[name].write().encode("utf-16")
    for size, restart in [*steps, (len(data), False)]:
        append(watch.folder / "a", data[: 3 * size])
        data = data[3 * size :]
        watch.new()
        if restart:
            watch.restart()
    watch.new()
    assert ([record.time for record in watch.records], watch.rejected) == (
        [truck.time for truck in TRUCKS],
        [],
    )


def test_the_place_has_one_owner_and_a_version(watch):
    with pytest.raises(WimError, match="another `wim feed --follow`"):
        FollowerPlace(watch.file)
    watch.follower.store.close()
    later = sqlite3.connect(watch.file)
    later.execute("PRAGMA user_version = 2")
    later.close()
    with pytest.raises(WimError, match="it has format 2"):
        FollowerPlace(watch.file)


def test_flat_json_is_followed_under_its_column_map(watch):
    keys = {"columns": {"time": "at", "id": "no", "weight": "w{n}", "spacing": "s{n}"}, "weight_unit": "kips"}
    watch.follower = Follower(watch.folder, Source("", reading(**keys)), watch.follower.store)
    for number in (1, 2):
        append(
            watch.folder / "a.jsonl", f'{{"at": 1780000000, "no": {number}, "w1": 9, "w2": 14.5, "s1": 15}}\n'
        )
        assert watch.new() == [f"a{number}"]
    assert watch.records[1].weights_lb == [9_000, 14_500]

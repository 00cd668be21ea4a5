from hypothesis import given
from hypothesis import strategies as st
from kafka.partitioner import murmur2

from tests.support import ARRIVED, NOMINAL, record
from wim.model.partitioner import partition_of
from wim.model.settings import Settings
from wim.screening.resends import Window, drop_resends
from wim.vehicles.batch import Batch


def test_only_numbered_records_are_resends():
    numbers, window = ["1", "2", "1", None, None, "2"], Window()
    batch = Batch(
        [record(*NOMINAL, id=n) for n in numbers], Settings(), range(ARRIVED, ARRIVED + 6), list("abcdef")
    )
    kept, dropped = drop_resends(batch, lambda station: window)
    assert ([r.id for r in kept.records], list(kept.places), dropped) == (
        ["1", "2", None, None],
        list("abde"),
        {"A": 2},
    )
    assert (kept.arrived - ARRIVED).tolist() == [0, 1, 3, 4]


@given(st.lists(st.lists(st.integers(0, 12), max_size=7)), st.integers(1, 5))
def test_a_window_holds_the_last_keys_that_it_accepted(batches, size):
    window, accepted = Window(size=size), []
    for keys in batches:
        fresh = []
        for key in keys:
            fresh.append(key not in accepted[-size:])
            accepted += [key] * fresh[-1]
        assert window.admit(keys) == fresh
        window = Window(window.keys, size) if len(keys) % 2 else window  # as after a restart


@given(st.text(min_size=1), st.integers(1, 64))
def test_files_are_partitioned_as_kafka_would(station, partitions):
    assert partition_of(station.encode(), partitions) == (murmur2(station.encode()) & 0x7FFFFFFF) % partitions

import json
import subprocess
import time
from datetime import datetime, timedelta

from tests.formats.vehicles import FORMATS, TRUCKS, append, rows
from tests.kafka_fixtures import wait_for
from tests.support import NOMINAL, WIM, record, wim
from wim.broker.connection import read_topic
from wim.broker.topics import Topics, ensure_topics
from wim.feeder.feed import replayed
from wim.model.settings import Settings


def published(settings):
    return [json.loads(message.value) for message in read_topic(settings, Topics(settings).records)]


def test_feed_publishes_the_good_rows_and_names_the_bad(stream_settings, tmp_path):
    append(tmp_path / "a.csv", rows(1) + "nonsense\n" + rows(2))
    result = wim("feed", "a.csv", cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr[:9]) == (1, "", "a.csv:2: ")
    assert [(each["station"], each["id"]) for each in published(stream_settings)] == [("a", "1"), ("a", "2")]


def test_live_takes_the_recorded_time_and_kept_resends_have_no_id(stream_settings, tmp_path):
    fleet = [TRUCKS[0], TRUCKS[0]._replace(time=TRUCKS[0].time + timedelta(seconds=1))]
    append(tmp_path / "a.csv", FORMATS["csv"].write(fleet))
    before = time.time()
    assert wim("feed", "a.csv", "--live", "--keep-resends", cwd=tmp_path).returncode == 0
    sent = published(stream_settings)
    first, second = (datetime.fromisoformat(each["time"]) for each in sent)
    assert before < first.timestamp() < second.timestamp() < time.time()
    assert (second - first, sent[0].get("id")) == (timedelta(seconds=1), None)


def test_a_replay_sorts_and_shortens_long_gaps():
    def at(clock):
        return record(*NOMINAL, time=f"2012-01-01T{clock}")

    batches = [[at("08:00:05"), at("08:00:00"), at("09:00:00")], [at("07:00:00"), at("07:00:02")]]
    assert [each.time.timestamp() for each in replayed(batches, Settings(), 1000)] == [
        1000,
        1005,
        1065,
        1065,
        1067,
    ]


def test_follow_resumes_after_a_kill(stream_settings, tmp_path):
    def wait_until_sent(count):
        wait_for(lambda: {each["id"] for each in published(stream_settings)} == set(map(str, range(count))))

    ensure_topics(stream_settings)
    (tmp_path / "in").mkdir()
    append(tmp_path / "in" / "a.csv", rows(0))
    with subprocess.Popen([*WIM, "feed", "--follow", "in"], cwd=tmp_path) as process:
        try:
            wait_until_sent(1)
            append(tmp_path / "in" / "a.csv", rows(1))
            wait_until_sent(2)
            append(tmp_path / "in" / "a.csv", rows(2))
        finally:
            process.kill()
    append(tmp_path / "in" / "b.csv", rows(3))
    with subprocess.Popen([*WIM, "feed", "--follow", "in"], cwd=tmp_path) as process:
        try:
            wait_until_sent(4)
        finally:
            process.terminate()
    assert process.returncode == 0
    assert [each["id"] for each in published(stream_settings)].count("0") == 1

from hypothesis import settings

pytest_plugins = ["tests.kafka_fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if {"broker", "spare_broker"} & set(item.fixturenames):
        item.add_marker("broker")

from contextlib import closing

import pytest

from tests.kafka_fixtures import write_settings
from tests.stream.site import Site


@pytest.fixture
def site(stream_settings):
    with closing(Site(stream_settings)) as site:
        yield site


@pytest.fixture
def own_site(own_broker, tmp_path):
    """On a broker that the test may stop."""
    with closing(Site(write_settings(tmp_path, own_broker.address))) as site:
        yield site

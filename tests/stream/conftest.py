from contextlib import closing

import pytest

from tests.stream.site import Site


@pytest.fixture
def site(stream_settings):
    with closing(Site(stream_settings)) as site:
        yield site

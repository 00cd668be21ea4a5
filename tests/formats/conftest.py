import pytest

from wim.formats.reader import _warned


@pytest.fixture
def warnings(caplog):
    """What readers log. They say each thing once in a process, so that is forgotten first."""
    _warned.clear()
    return caplog

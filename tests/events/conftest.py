import pytest

from tests.support.events import Wire, loaded, written


@pytest.fixture
def wire():
    return Wire()


@pytest.fixture
def read(tmp_path):
    """The trace of a wire, or of frames, by way of a pcap file."""
    return lambda frames, **options: loaded(written(tmp_path / "trace.pcap", frames), **options)

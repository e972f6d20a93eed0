import pytest

from tests.engine.support import LongRun, plain_long_run


@pytest.fixture
def long_run(tmp_path):
    # First, so that the kernels are compiled once and not by every process.
    plain_long_run()
    return LongRun(tmp_path)

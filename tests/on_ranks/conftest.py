import pytest

from parinv.parallel.comm import world


@pytest.fixture
def comm():
    assert world().size > 1
    return world()

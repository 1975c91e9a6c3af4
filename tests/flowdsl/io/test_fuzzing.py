import pytest

from tests.flowdsl.io.fuzzing import fuzz
from tests.flowdsl.io.samples import SAMPLES


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.mostly_slow
def test_damage_gives_a_network_or_an_input_error(tmp_path, name):
    assert 0 < fuzz(name, range(120), tmp_path) < 120

import pytest

from flowdsl import InputError
from flowdsl.io.readers import read

JSON = '{"arcs": [{"tail": "a", "head": "b"}]}'
GRID = "2\n1\n0\n1 2 1 1\n"


def test_the_content_decides_the_format_and_not_the_name(saved):
    assert list(read(saved(JSON, "a.txt")).nodes) == ["a", "b"]
    assert list(read(saved(GRID, "a.json")).nodes) == [1, 2]


def test_an_unknown_format_lists_the_known_ones(saved):
    with pytest.raises(InputError, match=r"starts with 'Dear reader'.*SNDlib"):
        read(saved("Dear reader\n"))


def test_an_option_of_another_format_is_refused(saved):
    with pytest.raises(InputError, match="JSON format has no option 'links'"):
        read(saved(JSON), links="shared")


def test_no_file_is_passed_over(saved):
    with pytest.raises(InputError, match="second: the format is planar and grid, which cannot be combined"):
        read(saved(JSON), saved(GRID, "second"))
    with pytest.raises(InputError, match="expected one JSON file"):
        read(saved(JSON), saved(JSON, "second"))
    with pytest.raises(InputError, match="at least one file"):
        read()

import json
import math

import numpy as np
import pytest

from flowdsl import InputError
from flowdsl.io.native.json_values import label_from_json, label_to_json, read_json, value_from_json, value_to_json


@pytest.mark.parametrize(
    "label", ["a", "7", 7, 2.5, math.inf, np.int64(3), (), (1, "a"), ((0, 1), (0, 2), None), frozenset({1, (2, 3)})]
)
def test_labels_survive_json_and_are_never_lists(label):
    written = json.loads(json.dumps(label_to_json(label), allow_nan=False))
    assert not isinstance(written, list)
    assert label_from_json(written) == label


@pytest.mark.parametrize("value", [True, None, [1, 2], {"name": "a"}, {"tuple": 3}])
def test_what_is_not_a_label(value):
    with pytest.raises(InputError, match="an id must be"):
        label_from_json(value)


def test_an_object_cannot_be_written_as_a_label():
    with pytest.raises(InputError, match="cannot be written"):
        label_to_json(object())


@pytest.mark.parametrize("value", [[(1, [2]), None, True], {"a": -math.inf}, {(1, 2): "b", 3: {}}, {"tuple": [1]}])
def test_values_survive_json(value):
    assert value_from_json(json.loads(json.dumps(value_to_json(value), allow_nan=False))) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": "NaN",\n"b": NaN}', "line 2: .*column 6: NaN"),
        ('[{"id": "L1", "cost": 1, "cost": 2}]', "'cost' is repeated in .*L1"),
        ('{"a": [1,\n2]', "line 2: .*truncated"),
        ('{"a": "b', "truncated"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["nan", "repeated key", "cut after a list", "cut in a string", "deep"],
)
def test_bad_json(saved, text, message):
    with pytest.raises(InputError, match=f"sample.*{message}"):
        read_json(saved(text))

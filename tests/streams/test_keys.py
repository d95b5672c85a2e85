import numpy as np
import pandas as pd
import polars as pl
import pytest

from infoindex import InputError
from infoindex.streams.keys import all_keys

CONTAINERS = [tuple, iter, np.array, lambda names: np.array(names, object), pd.Series, pd.Categorical, pl.Series]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("names", [[3, -1, 0, 3], ["é", "", "007", "7"]])
def test_a_key_does_not_depend_on_the_container(container, names):
    assert all_keys(container(names), 5).tolist() == all_keys(names, 5).tolist()


@pytest.mark.parametrize("dtype", [np.int8, np.uint16, ">i4", np.uint64])
def test_a_key_does_not_depend_on_the_type_or_layout(dtype):
    assert all_keys(np.arange(9, dtype=dtype)[::2], 0).tolist() == all_keys(range(0, 9, 2), 0).tolist()


def test_a_key_does_not_depend_on_its_neighbours():
    names = [7, "7", -7, 2**63 + 7, 2**64 + 7, 2**128 + 7, "\ud800", "é", np.int8(8), b"\xff"]
    keys = all_keys(names, 0).tolist()
    assert keys == [all_keys([name], 0)[0] for name in names]
    assert len(set(keys)) == len(names)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("some text", "Put a single name in a list"),
        (7, "Put a single name in a list"),
        ({"a": 3}, "mapping"),
        (np.zeros((2, 2), int), r"shape is \(2, 2\)"),
        (pd.DataFrame({"a": [1]}), r"shape is \(1, 1\)"),
        (np.array([0.5]), "position 0 is 0.5"),
        ([1] * 40_000 + [None], "position 40,000 is None"),
        (np.ma.array([1, 2], mask=[False, True]), "position 1 is None"),
        (pd.Series(["a", None]), "position 1"),
        ([("a", 3)], "compound names"),
    ],
)
def test_names_that_are_not_integers_or_strings_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        all_keys(names, 0)

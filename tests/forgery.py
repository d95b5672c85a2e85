"""Every small change that a stranger could make to an index's contents, before signing them with valid checksums."""

import copy
import warnings
from contextlib import suppress
from dataclasses import replace
from unittest import mock

import numpy as np

from infoindex import Index, IndexFileError, InputError
from infoindex.hdf5 import file

_SETTINGS = [None, True, -1, 0, 1, 2**31 - 1, 2**70, 1e-30, 1e30, float("nan"), "", "none", "log", "kl", [], {}]


def _forged_arrays(array):
    yield from (array[:-1], array[:0], np.concatenate((array, array)), array[None], array[::-1], array[..., :1])
    yield array.astype(np.int16)
    if array.dtype.kind == "f":
        values = [np.nan, np.inf, -1, 0, 1, np.finfo(array.dtype).max]
    else:
        limits = np.iinfo(array.dtype)
        values = [limits.min, limits.max, 0, 1, *([-1, len(array)] if limits.min else [])]
    for value in values:
        for place in 0, array.size // 2, slice(None):
            forged = array.copy()
            forged.reshape(-1)[place if array.size else slice(None)] = value
            yield forged


def _forged_settings(settings):
    for name, value in settings.items():
        if isinstance(value, dict):
            for path, forged in _forged_settings(value):
                yield f"{name}/{path}", {**settings, name: forged}
        for other in [*_SETTINGS, *([value - 1, value + 1] if type(value) is int else [])]:
            yield f"{name} = {other!r}", {**settings, name: other}


def forgeries(path):
    """Pairs of a label and forged contents."""
    contents = file.read(path, "index")
    for name, array in contents.arrays.items():
        yield f"no {name}", replace(contents, arrays={key: a for key, a in contents.arrays.items() if key != name})
        for number, forged in enumerate(_forged_arrays(array)):
            yield f"{name}, change {number}", replace(contents, arrays={**contents.arrays, name: forged.copy()})
    for label, settings in _forged_settings(contents.settings):
        yield label, replace(contents, settings=copy.deepcopy(settings))


def use(index):
    queries = np.arange(1, 37).reshape(3, 12) % 7
    for options in {"effort": 12}, {"exact": True}, {}:
        ids, values = index.search(queries, 5, **options)
        assert np.isin(ids, index.ids).all()
        assert (values >= 0).all()
    repr(index)
    index.rows(index.ids[:2])
    assert all(len(column) == len(index) for column in index.metadata.values())
    assert len(index.feature_labels) <= index.width


def is_refused(label, contents, verify, use=use):
    """Whether the contents fail to open. If they do open, using them must raise nothing but our own errors."""
    with warnings.catch_warnings(action="ignore"), mock.patch.object(file, "read", return_value=contents):
        try:
            index = Index.open("forged.h5", verify=verify)
            with suppress(InputError):
                use(index)
        except IndexFileError:
            return True
        except Exception as error:
            error.add_note(f"Forged: {label}")
            raise
    return False

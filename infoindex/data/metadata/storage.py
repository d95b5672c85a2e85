"""Saves any number of metadata columns in two arrays of bytes, and restores each column only when it is used.

A file may hold only a limited number of arrays, and a study can have hundreds of columns. So the array `codes` holds
the codes of one column after another, and `values` holds their distinct values. The setting `columns` lists, for each
column, its name, its kind, whether it is numeric, its number of distinct values, and their size in bytes.

Codes and numbers are little-endian. The values of a text column are a JSON list, in UTF-8.
"""

import json
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from infoindex.data.metadata.column import DTYPES, Column, code_type
from infoindex.hdf5.contents import Contents


def pack_columns(columns: Mapping[str, Column]) -> Contents:
    listing, codes, values = [], [], []
    for name, column in columns.items():
        codes.append(_little_endian(column.codes.astype(code_type(len(column.values)), copy=False)))
        if column.kind == "text":
            values.append(json.dumps(column.values.tolist(), ensure_ascii=False).encode(errors="surrogatepass"))
        else:
            values.append(_little_endian(column.values))
        sizes = {"distinct": len(column.values), "bytes": len(values[-1])}
        listing.append({"name": name, "kind": column.kind, "numeric": column.numeric, **sizes})
    arrays = {name: np.frombuffer(b"".join(parts), np.uint8) for name, parts in (("codes", codes), ("values", values))}
    return Contents({"columns": listing}, arrays)


def unpack_columns(contents: Contents, length: int) -> dict[str, Callable[[], Column]]:
    """For each column, a function that restores it. Only the list of columns is read and checked now."""
    codes, values = (contents.array(name, np.uint8, (None,)) for name in ("codes", "values"))
    loaders: dict[str, Callable[[], Column]] = {}
    for entry in contents.setting("columns", list):
        contents.check(isinstance(entry, dict), f"it lists {entry!r:.60} as a column of metadata")
        facts = Contents(entry, {}, contents.source, f"{contents.prefix}columns/")
        name, kind, numeric = facts.setting("name", str), facts.choice("kind", DTYPES), facts.setting("numeric", bool)
        distinct, value_bytes = facts.integer("distinct", 0, length), facts.integer("bytes", 0, len(values))
        code_bytes = length * code_type(distinct).itemsize
        is_sound = name not in loaders and code_bytes <= len(codes) and (kind in ("integer", "real") or not numeric)
        facts.check(is_sound, f"the metadata column {name!r:.60} is listed wrongly")
        loaders[name] = partial(_restore, facts, codes[:code_bytes], values[:value_bytes])
        codes, values = codes[code_bytes:], values[value_bytes:]
    contents.check(len(codes) == len(values) == 0, "its metadata holds more than the listed columns")
    return loaders


def _little_endian(array: np.ndarray) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def _native(data: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return np.require(data.view(dtype.newbyteorder("<")), dtype, "A")


def _restore(facts: Contents, code_bytes: np.ndarray, value_bytes: np.ndarray) -> Column:
    name, kind, distinct = (facts.settings[key] for key in ("name", "kind", "distinct"))
    fault = f"the metadata column {name!r:.60} cannot be read"
    try:
        values = _texts(value_bytes) if kind == "text" else _native(value_bytes, DTYPES[kind])
    except (ValueError, RecursionError):
        facts.refuse(fault)
    codes = _native(code_bytes, code_type(distinct))
    facts.check(len(values) == distinct and codes.max(initial=0) <= distinct, fault)
    return Column(codes, values, facts.settings["numeric"])


def _texts(data: np.ndarray) -> np.ndarray:
    texts = json.loads(data.tobytes().decode(errors="surrogatepass"))
    if not isinstance(texts, list) or set(map(type, texts)) - {str}:
        raise ValueError("not a list of strings")
    return np.array(texts, object)

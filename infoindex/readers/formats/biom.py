"""BIOM 1 (JSON) and BIOM 2 (HDF5), with the samples' metadata and the features' taxonomy."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.labels import labels_among
from infoindex.data.metadata import Metadata
from infoindex.data.metadata.cells import parse_column
from infoindex.data.sparse import from_entries
from infoindex.errors import InputError
from infoindex.readers import decoding, limits
from infoindex.readers.formats import hdf5
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source, zip_members
from infoindex.support.messages import flag, listed

_BIOM_KEY = re.compile(r'"(matrix_type|matrix_element_type|format_url)"\s*:|"(rows|data)"\s*:\s*\[\s*[\[{]')


def recognise(source: Source, options: Options) -> bool:
    if hdf5.recognise(source, options):
        return {"observation", "sample"} <= hdf5.root_names(source, options)
    start = " ".join(decoding.first_lines(source, options))
    return start.startswith("{") and (bool(_BIOM_KEY.search(start)) or source.suffix == ".biom")


def refuse_other_artifact(source: Source) -> None:
    """A QIIME 2 artifact that holds a feature table is unpacked when it is opened, so any that is left holds none."""
    members = [name.partition("/")[2] for name in zip_members(source)]
    if "VERSION" in members and "metadata.yaml" in members:
        if "data/taxonomy.tsv" in members:
            raise InputError(
                f"It is a QIIME 2 taxonomy, which holds no counts. Give it with {flag('feature_labels', 'FILE')}."
            )
        held = [name.removeprefix("data/") for name in members if name.startswith("data/")]
        raise InputError(
            f"It is a QIIME 2 artifact that holds {listed(held, 3) or 'no data'}, and no feature table. Give one of "
            "the type FeatureTable, such as table.qza."
        )


def parse(source: Source, options: Options) -> Pieces:
    if not hdf5.recognise(source, options):
        with limits.parsing("a BIOM table"):
            corpus = _from_json(json.loads(decoding.whole(source, options)))
        yield corpus
        return
    with hdf5.opened(source) as file:
        samples, features = hdf5.member(file, "sample/ids"), hdf5.texts(hdf5.member(file, "observation/ids"))
        size, rows = hdf5.sparse_rows(hdf5.member(file, "sample/matrix"), (len(samples), len(features)))
        metadata = _metadata(_hdf5_columns(file, "sample", len(samples)), samples)
        labels = labels_among(features, _hdf5_columns(file, "observation", len(features)))

        def take(span: slice) -> Corpus:
            return Corpus(
                rows(span), hdf5.texts(samples, span), features, None, (), "samples", metadata.take(span), labels
            )

        yield hdf5.random_access(len(samples), size, take)


def _from_json(table: Any) -> Corpus:
    features, samples = ([str(entry["id"]) for entry in table[axis]] for axis in ("rows", "columns"))
    metadata = _metadata(_json_columns(table["columns"]), samples)
    labels = labels_among(features, _json_columns(table["rows"]))
    return Corpus(
        _json_matrix(table, (len(features), len(samples))), samples, features, None, (), "samples", metadata, labels
    )


def _json_matrix(table: Any, shape: tuple[int, int]) -> Any:
    """The samples as rows. `shape` is that of the file, which has them in columns."""
    data = np.array(table["data"], np.float64)
    if tuple(table.get("shape", shape)) != shape:
        raise InputError(f"Its shape does not fit its {shape[0]:,} rows and {shape[1]:,} columns. Save it again.")
    if table["matrix_type"].strip().lower() == "dense":
        if data.shape != shape:
            raise InputError(f"Its data does not fit its {shape[0]:,} rows and {shape[1]:,} columns. Save it again.")
        return data.T
    rows, columns, values = data.reshape(len(data), 3).T
    if wrong := np.flatnonzero(~np.isin(rows, range(shape[0])) | ~np.isin(columns, range(shape[1]))).tolist():
        raise InputError(f"Its entry {table['data'][wrong[0]]!r:.60} lies outside the table. Save it again.")
    return from_entries(values, columns, rows, shape[::-1])


def _json_columns(entries: list[Any]) -> dict[str, list[str]]:
    """The metadata of the rows or of the columns, as text."""
    found = [entry.get("metadata") for entry in entries]
    records = [each if isinstance(each, dict) else {"taxonomy": each} if each else {} for each in found]
    keys = dict.fromkeys(key for record in records for key in record)
    return {key: [_as_cell(record.get(key)) for record in records] for key in keys}


def _hdf5_columns(file: Any, axis: str, length: int) -> dict[str, list[str]]:
    if "metadata" not in list(hdf5.member(file, axis)) or hasattr(
        group := hdf5.member(file, f"{axis}/metadata"), "shape"
    ):
        return {}
    stored = {name.replace("@@SLASH@@", "/"): hdf5.member(group, name) for name in group}  # BIOM's way to write a /
    fitting = {name: found for name, found in stored.items() if (getattr(found, "shape", None) or ())[:1] == (length,)}
    return {name: list(map(_as_cell, found[:].tolist())) for name, found in fitting.items()}


def _as_cell(value: Any) -> str:
    """A list, such as the ranks of a lineage, is joined by semicolons."""
    if isinstance(value, list):
        return "; ".join(filter(None, map(_as_cell, value)))
    return (
        ""
        if value is None
        else value.decode(errors="replace").strip()
        if isinstance(value, bytes)
        else str(value).strip()
    )


def _metadata(columns: dict[str, list[str]], samples: Sequence[str]) -> Metadata:
    """BIOM's tools store numbers as text, so each column's type is found as in a table."""
    return Metadata(len(samples), {name: parse_column(cells) for name, cells in columns.items()})

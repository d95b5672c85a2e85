"""Loom: an HDF5 file with a dense matrix of genes by cells, and attributes of its rows and its columns."""

import html
from typing import Any

from infoindex.data.corpus import Corpus
from infoindex.data.frames.labels import labels_among
from infoindex.data.metadata import Metadata
from infoindex.readers.choice import choose
from infoindex.readers.formats import arrays, hdf5
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source
from infoindex.support.messages import listed

# The attributes that hold names, in lower case and the best first. Loom itself prescribes none.
_CELL_NAMES = ("cellid", "obs_names", "cell_id", "cell_names", "cellname", "barcode")
_GENE_NAMES = ("gene", "var_names", "gene_names", "accession", "ensembl_id", "gene_id")
_STEP_CELLS = 1 << 24  # of the dense matrix, that are read at a time


def recognise(source: Source, options: Options) -> bool:
    return {"matrix", "row_attrs", "col_attrs"} <= hdf5.root_names(source, options)


def parse(source: Source, options: Options) -> Pieces:
    """Gives the cells as sparse rows."""
    from scipy.sparse import csr_array, vstack

    with hdf5.opened(source) as file:
        layers = list(hdf5.member(file, "layers")) if "layers" in list(file) else []
        name = choose(["matrix", *layers], "layer", source, options, usual=("matrix",))
        stored = hdf5.member(file, name if name == "matrix" else f"layers/{name}")
        width, count = arrays.table_shape(stored.shape, stored.dtype)
        about_cells, about_genes = _attributes(file, "col_attrs", count), _attributes(file, "row_attrs", width)
        cells, genes = _pop_names(about_cells, _CELL_NAMES, source), _pop_names(about_genes, _GENE_NAMES, source)
        features = None if genes is None else _texts(genes, slice(None))
        texts = {key: _texts(found, slice(None)) for key, found in about_genes.items() if found.dtype.kind in "SO"}
        labels = labels_among(features or (), texts)
        chunk = (stored.chunks or (1, 1))[1]
        step = max(1, _STEP_CELLS // width // chunk) * chunk

        def take(span: slice) -> Corpus:
            parts = (stored[:, first : min(first + step, span.stop)] for first in range(span.start, span.stop, step))
            matrix = vstack([csr_array(part.T.astype("f4") if part.dtype == "f2" else part.T) for part in parts], "csr")
            metadata = {
                key: _texts(found, span) if found.dtype.kind in "SO" else found[span]
                for key, found in about_cells.items()
            }
            ids = None if cells is None else _texts(cells, span)
            return Corpus(matrix, ids, features, None, (), "cells", Metadata.of(metadata, matrix.shape[0]), labels)

        # Most entries are zero, so the rows take about as much memory as the compressed matrix takes on disk.
        yield hdf5.random_access(count, stored.id.get_storage_size(), take)


def _attributes(file: Any, path: str, length: int) -> dict[str, Any]:
    """The attributes that have one value for each row, or for each column."""
    group = hdf5.member(file, path)
    return {name: found for name in group if hdf5.is_column(found := hdf5.member(group, name), length)}


def _pop_names(attributes: dict[str, Any], usual: tuple[str, ...], source: Source) -> Any:
    by_lower_case = {name.lower(): name for name in attributes}
    name = next((by_lower_case[name] for name in usual if name in by_lower_case), None)
    if name is None and attributes:
        source.note(f"None of the attributes {listed(list(attributes))} is known to hold names, so numbers are used.")
    return attributes.pop(name) if name else None


def _texts(dataset: Any, span: slice) -> list[str]:
    """Before version 3, loom wrote letters beyond ASCII as XML character references."""
    return [html.unescape(text) if "&#" in text else text for text in hdf5.texts(dataset, span)]

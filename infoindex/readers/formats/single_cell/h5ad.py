"""AnnData's .h5ad files."""

from typing import Any

from infoindex.data.corpus import Corpus
from infoindex.data.frames.labels import labels_among
from infoindex.errors import InputError
from infoindex.readers.choice import choose
from infoindex.readers.formats import arrays, hdf5
from infoindex.readers.formats.single_cell import anndata_frames
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source

_SPARSE_ATTRIBUTES = (("encoding-type", "h5sparse_format"), ("shape", "h5sparse_shape"))  # anndata's, and its old


def recognise(source: Source, options: Options) -> bool:
    return {"obs", "var"} <= hdf5.root_names(source, options)


def parse(source: Source, options: Options) -> Pieces:
    with hdf5.opened(source) as file:
        paths = _matrices(file)
        path = paths[choose(list(paths), "matrix", source, options, usual=("X",))]
        stored, cells = hdf5.member(file, path), anndata_frames.index(file, "obs")
        var = "raw/var" if path == "raw/X" else "var"
        genes = hdf5.texts(anndata_frames.index(file, var))
        shape = (cells.shape[0], len(genes))
        if hasattr(stored, "shape"):
            declared, size, rows = arrays.table_shape(stored.shape, stored.dtype), stored.nbytes, stored.__getitem__
        else:
            layout, declared = (stored.attrs.get(new, stored.attrs.get(old)) for new, old in _SPARSE_ATTRIBUTES)
            size, rows = hdf5.sparse_rows(stored, shape, by_rows="csr" in str(layout))
        if tuple(declared) != shape:
            raise InputError(f"Its matrix does not fit its {shape[0]:,} cells and {shape[1]:,} genes. Save it again.")
        metadata = anndata_frames.columns(file, "obs", shape[0], source)
        labels = labels_among(genes, anndata_frames.columns(file, var, shape[1], source)(slice(None)))

        def take(span: slice) -> Corpus:
            return Corpus(rows(span), hdf5.texts(cells, span), genes, None, (), "cells", metadata(span), labels)

        yield hdf5.random_access(shape[0], size, take)


def _matrices(file: Any) -> dict[str, str]:
    """The path of each matrix of cells by genes, by the name that the `table` option takes."""
    paths = {name: f"layers/{name}" for name in hdf5.member(file, "layers")} if "layers" in list(file) else {}
    if "raw" in list(file) and hasattr(raw := hdf5.member(file, "raw"), "keys") and "X" in list(raw):
        paths["raw"] = "raw/X"
    return {"X": "X", **paths} if "X" in list(file) else paths

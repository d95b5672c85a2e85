"""The matrices of 10x Genomics, as a folder or an HDF5 file."""

from pathlib import Path
from typing import Any

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.frames.labels import as_labels
from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.choice import choose
from infoindex.readers.formats import hdf5, matrix_market
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.source import Source, naming, plain_name
from infoindex.support.messages import WARNING, flag, listed

_OLD_NAMES = ("genes", "gene_names")  # Cell Ranger 2's


def recognise(source: Source, options: Options) -> bool:
    if source.path.is_dir():
        return bool(_matrix_files(source.path))
    if hdf5.recognise(source, options):
        with hdf5.opened(source) as file:
            return bool(_genomes(file))
    signed = source.head.startswith(b"%%MatrixMarket") and b"\n%metadata_json:" in source.head[:100]  # by Cell Ranger
    return signed or (source.suffix == ".mtx" and _file_beside(source.path, "barcodes") is not None)


def parse(source: Source, options: Options) -> Pieces:
    """Gives the cells as rows; they are the columns of the file."""
    if hdf5.recognise(source, options):
        yield from _tenx_hdf5(source, options)
        return
    path = source.path
    if path.is_dir():
        files = _matrix_files(path)
        path = files[choose(list(files), "10x matrix", source, Options() if len(files) == 1 else options)]
        if len(files) == 1 and path.parent != source.path and len(list(source.path.glob("[!.]*"))) > 1:
            source.note(
                f"{WARNING}Only the 10x matrix in {path.parent.name!r} is read, and nothing beside that folder."
            )
        options = options if len(files) == 1 else Options(encoding=options.encoding)
    barcodes = [row[0] for row in _read_list(source, _file_beside(path, "barcodes"), options)]
    genes = _read_list(source, _file_beside(path, "features") or _file_beside(path, "genes"), options)
    matrix = matrix_market.read_market(source.other(path), options)
    if matrix.shape != (len(genes), len(barcodes)):
        raise InputError(
            f"Its matrix is {matrix.shape[0]:,} × {matrix.shape[1]:,}, but the files beside it name {len(genes):,} "
            f"features and {len(barcodes):,} barcodes. Take all three from one run."
        )
    names, labels, kept = _features(genes, source, options)
    matrix = matrix.T.tocsr()
    yield Corpus(matrix if kept is None else matrix[:, kept], barcodes, names, noun="cells", feature_labels=labels)


def _tenx_hdf5(source: Source, options: Options) -> Pieces:
    with hdf5.opened(source) as file:
        genomes = _genomes(file)
        group = hdf5.member(file, choose(genomes, "genome", source, Options() if len(genomes) == 1 else options))
        paths = ("features/id", "features/name", "features/feature_type")
        columns = [hdf5.texts(hdf5.member(group, p)) for p in (paths if "features" in list(group) else _OLD_NAMES)]
        genes, barcodes = list(zip(*columns, strict=True)), hdf5.member(group, "barcodes")
        names, labels, kept = _features(genes, source, options if len(genomes) == 1 else Options())
        size, rows = hdf5.sparse_rows(group, (len(barcodes), len(genes)))

        def take(span: slice) -> Corpus:
            matrix = rows(span) if kept is None else rows(span)[:, kept]
            return Corpus(matrix, hdf5.texts(barcodes, span), names, noun="cells", feature_labels=labels)

        yield hdf5.random_access(len(barcodes), size, take)


def _genomes(file: Any) -> list[str]:
    import h5py

    groups = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
    return [name for name in groups if isinstance(file[name], h5py.Group) and {"barcodes", "indptr"} <= set(file[name])]


def _features(
    genes: list[Any], source: Source, options: Options
) -> tuple[list[str], dict[str, str], np.ndarray | None]:
    """Names and labels of the (id, symbol, type) rows of the wanted type, and their positions unless that is all."""
    types = [gene[2] if len(gene) > 2 else "Gene Expression" for gene in genes]
    kept = None
    if options.table is not None or len(set(types)) > 1:
        wanted = choose(list(dict.fromkeys(types)), "feature type", source, options, usual=("Gene Expression",))
        kept = np.flatnonzero(np.array(types) == wanted)
        genes = [genes[i] for i in kept]
    names: list[str] = []
    seen, repeats = set(), []
    for gene in genes:
        symbol = gene[1] if len(gene) > 1 else gene[0]
        repeats += [symbol] if symbol in seen else []
        names.append(gene[0] if symbol in seen else symbol)
        seen.add(symbol)
    if repeats:
        source.note(f"Genes that repeat an earlier one's symbol are named by their ids: {listed(repeats)}.")
    return names, as_labels(names, [gene[1] if len(gene) > 1 else "" for gene in genes]), kept


def _matrix_files(folder: Path) -> dict[str, Path]:
    """Cell Ranger 2 puts the files one folder down, under the genome's name. GEO puts a prefix before each name."""
    found = sorted(folder.glob("*matrix.mtx*")) or sorted(folder.glob("*/*matrix.mtx*"))
    return {plain_name(path.relative_to(folder).as_posix()): path for path in found if not path.name.startswith(".")}


def _file_beside(matrix: Path, what: str) -> Path | None:
    prefix = plain_name(matrix.name)[: -len(".mtx")].removesuffix("matrix")
    names = (f"{prefix}{what}.tsv{packing}" for packing in ("", ".gz", ".bz2", ".xz", ".zst"))
    return next((path for name in names if (path := matrix.with_name(name)).is_file()), None)


def _read_list(source: Source, path: Path | None, options: Options) -> list[list[str]]:
    if path is None:
        raise InputError(
            "A 10x matrix needs barcodes.tsv and features.tsv (or genes.tsv) beside it. Put them there, or read the "
            f"matrix file alone with {flag('format', 'matrixmarket')} and {flag('items', 'columns')}."
        )
    with naming(path.name):
        return [
            [cell.strip(' "') for cell in line.split("\t")] for _, line in decoding.lines(source.other(path), options)
        ]

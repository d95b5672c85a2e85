"""The table of formats. A new format is a function that recognises it, one that parses it, and a row here."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from infoindex.data.corpus import Corpus
from infoindex.data.frames.labels import note_on_descriptions
from infoindex.data.frames.roles import ARE_METADATA
from infoindex.errors import InputError
from infoindex.readers import limits
from infoindex.readers.formats import (
    arrays,
    biom,
    gct,
    hdf5,
    mallet,
    matrix_market,
    microbiome,
    parquet,
    sequences,
    svmlight,
    text,
)
from infoindex.readers.formats.single_cell import h5ad, loom, tenx
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces, concatenated, loaded, transposed
from infoindex.readers.reports import counts, genes, profiles
from infoindex.readers.source import Source
from infoindex.readers.tables import lookalikes, parser, spreadsheets
from infoindex.support import checks
from infoindex.support.messages import flag


class Format(NamedTuple):
    recognise: Callable[[Source, Options], bool]
    parse: Callable[[Source, Options], Pieces]  # gives the items as rows, however the file has them
    options: tuple[str, ...] = ()  # that it takes, besides those for every format
    items: str = "rows"  # where the file has its items
    random_access: bool = False  # whether it may offer random access


def _only_by_name(source: Source, options: Options) -> bool:
    return False


def _is_anything(source: Source, options: Options) -> bool:
    return True


_FOR_ALL = ("items", "format", "skip_empty", "skip_other_files", "rename_repeats", "encoding", "counting", "width")
_CELLS = ("delimiter", "decimal", "missing_as_zero", "skip_lines")
_TABLE = (*_CELLS, "header", "names", "skip_columns", "keep_columns")
_REPORT = (*_TABLE, "column")
_KMERS = ("kmer", "fold_strands")

# The first to recognise a file reads it, so the specific come before the general, and binary before text.
FORMATS = {
    "npy": Format(arrays.is_npy, arrays.parse_npy, random_access=True),
    "npz": Format(arrays.is_npz, arrays.parse_npz, ("table",)),
    "parquet": Format(
        parquet.recognise,
        parquet.parse,
        ("missing_as_zero", "names", "skip_columns", "keep_columns"),
        random_access=True,
    ),
    "h5ad": Format(h5ad.recognise, h5ad.parse, ("table",), random_access=True),
    "loom": Format(loom.recognise, loom.parse, ("table",), "columns", random_access=True),
    "10x": Format(tenx.recognise, tenx.parse, ("table",), "columns", random_access=True),
    "biom": Format(biom.recognise, biom.parse, (), "columns", random_access=True),
    "hdf5": Format(hdf5.recognise, hdf5.parse, ("table",), random_access=True),
    "fasta": Format(sequences.is_fasta, sequences.parse, _KMERS),
    "fastq": Format(sequences.is_fastq, sequences.parse, _KMERS),
    "jsonl": Format(text.is_json, text.parse_json, ("field",)),
    "matrixmarket": Format(matrix_market.is_market, matrix_market.parse_market),
    "uci": Format(matrix_market.is_uci, matrix_market.parse_uci),
    "ldac": Format(svmlight.is_ldac, svmlight.parse_ldac),
    "svmlight": Format(svmlight.is_svmlight, svmlight.parse_svmlight, ("first_index",)),
    "gct": Format(gct.recognise, gct.parse, _CELLS, "columns"),
    "uniq": Format(counts.is_uniq, counts.parse_uniq, ("skip_lines",), "columns"),
    "text": Format(text.is_text, text.parse_text),
    "lines": Format(_only_by_name, text.parse_lines),
    **{
        name: Format(partial(profiles.recognise, name), profiles.parse, (*_REPORT, "rank"), "columns")
        for name in profiles.FORMATS
    },
    **{
        name: Format(partial(genes.recognise, name), partial(genes.parse, name), _REPORT, "columns")
        for name in genes.FORMATS
    },
    "mothur": Format(microbiome.is_mothur, microbiome.parse_mothur, (*_CELLS, "table")),
    "qiime": Format(microbiome.is_qiime, microbiome.parse_qiime, _TABLE, "columns"),
    "mallet": Format(mallet.recognise, mallet.parse, _CELLS),
    "counts": Format(counts.is_counts, counts.parse_counts, _REPORT, "columns"),
    "long": Format(_only_by_name, parser.parse, _TABLE),
    "table": Format(_is_anything, parser.parse, _TABLE),
}
REPORTS = (*profiles.FORMATS, *genes.FORMATS, "counts", "uniq")  # whose files usually hold one sample each
_WORKBOOKS = ("xlsx", "xls", "ods")
FOR_FOLDERS = ("10x", "fasta", "fastq", "text")
_SYNONYMS = {"csv": "table", "tsv": "table", "mtx": "matrixmarket", "lda-c": "ldac", "libsvm": "svmlight"}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Office file that is no workbook",
    b"PK\3\4": "an archive of several files, or a document",
    b"%PDF-": "a PDF",
    b"ARROW1\0": "an Arrow file",
    b"\x80\4\x95": "a pickle",
    b"\x80\5\x95": "a pickle",
    b"X\n\0\0\0": "R data",
    b"RDX3\n": "R data",
}


def identify(source: Source, options: Options, likely: str | None = None) -> tuple[Source, Options, str]:
    """The source and options to parse with, and the format's name. A workbook is replaced by its sheet's text.

    The `likely` format is tried first, which saves time on thousands of files from one tool.
    """
    name = options.format and checks.choice("format", options.format, [*FORMATS, *_WORKBOOKS, *_SYNONYMS])
    if name in _WORKBOOKS or spreadsheets.recognise(source, options):
        source, name = spreadsheets.as_text(source, options), None if name in _WORKBOOKS else name
        options = replace(options, table=None, delimiter=",", encoding=None)
    name = _SYNONYMS.get(name or "", name)
    options = replace(options, format=name or None)
    name = name or _recognised(source, options, likely)
    if source.path.is_dir() and name not in FOR_FOLDERS:
        raise InputError(f"It is a folder, and the format {name} is for files. Give the file's own path.")
    for option in options.given():
        if option not in (*_FOR_ALL, *FORMATS[name].options):
            source.note(f"{flag(option, 'X').split()[0]} does not apply to the format {name}, and is not used.")
    return source, options, name


def parsed(source: Source, options: Options, name: str, rows: int | None = None) -> Generator[Corpus, None, None]:
    """The items of an identified file, in pieces. A file with random access is read `rows` at a time, or whole."""
    with closing(FORMATS[name].parse(source, options)) as pieces:
        if options.items in (None, FORMATS[name].items):
            yield from loaded(pieces, rows)
            return
        corpus = concatenated(loaded(pieces))
    count, width = corpus.matrix.shape
    limits.check_shape(width, count, source.size)
    if corpus.noun != "items":
        source.note(f"As --items asks, the {corpus.noun} are read as features; without it they are the items.")
    if corpus.metadata and name != "table":  # whose reader says so itself
        source.note(note_on_descriptions(list(corpus.metadata)))
    yield transposed(replace(corpus, notes=tuple(note for note in corpus.notes if ARE_METADATA not in note)))


def _recognised(source: Source, options: Options, likely: str | None) -> str:
    if not source.path.is_dir() and not arrays.is_npz(source, options):
        biom.refuse_other_artifact(source)
        for magic, what in _FOREIGN.items():
            if source.head.startswith(magic):
                raise InputError(f"It is {what}, which is not read. Unpack it, or save it as CSV, .xlsx or .npy.")
    if likely and source.path.is_file() and b"\0" not in source.head and FORMATS[likely].recognise(source, options):
        return likely
    names = FOR_FOLDERS if source.path.is_dir() else FORMATS
    name = next(name for name in names if FORMATS[name].recognise(source, options))
    if name == "table":
        profiles.refuse_list_of_reads(source, options)
        lookalikes.refuse_records(source, options)
    return name

"""Reads files into a `Corpus`.

`source.py` opens and unpacks a file, and `decoding.py` turns text into UTF-8. `registry.py` recognises the format,
whose parser is in `tables/` for delimited text and spreadsheets, in `reports/` for what profilers and quantifiers
write, or else in `formats/`. `several.py` reads many files as one corpus. `pipeline.py` runs these steps, and then
deals with empty items and repeated names.
"""

import os
import warnings
from collections.abc import Iterator, Sequence
from typing import IO, Any

from infoindex.data.corpus import Corpus
from infoindex.readers import pipeline
from infoindex.readers.options import Options
from infoindex.support import checks
from infoindex.support.messages import WARNING

PathOrFile = str | os.PathLike[str] | IO[Any]


def read(
    path: PathOrFile | Sequence[PathOrFile],
    items: str | None = None,
    *,
    format: str | None = None,
    table: str | None = None,
    skip_empty: bool = False,
    rename_repeats: bool = False,
    missing_as_zero: bool = False,
    header: bool | None = None,
    names: bool | None = None,
    skip_lines: int = 0,
    skip_columns: Sequence[str] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    rank: str | None = None,
    field: str | None = None,
    kmer: int | None = None,
    fold_strands: bool | None = None,
    first_index: int | None = None,
    counting: dict[str, Any] | None = None,
    width: int | None = None,
    column: str | None = None,
    keep_columns: Sequence[str] = (),
    skip_other_files: bool = False,
) -> Corpus:
    r"""Reads a file, plain or compressed, a folder, or several of them.

    An option left at None is worked out from the content.

    Args:
        path: A file, a folder, an open file, or "-" for standard input. The items of a list of these are put together,
            with their features matched by name.
        items: Whether the file's "rows" or its "columns" are the items. By default rows, unless the format fixes it.
        format: The format's name, to force one.
        table: Which of several to read: a sheet, an array, a dataset, a layer, a mothur label or a 10x feature type.
        skip_empty: Leave out items whose entries are all zero.
        rename_repeats: Rename repeated names of items to name-1, name-2, ... Repeated features are always renamed.
        missing_as_zero: Read blank, NA and null cells of a table as 0.
        header: Whether a table's first line names the columns.
        names: Whether a table's first column names the rows.
        skip_lines: How many lines to leave out at the top of a table.
        skip_columns: The headings of a table's columns that are metadata, not features.
        delimiter: The character between a table's cells, or "tab" or "space".
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of text, such as "cp1251".
        rank: The taxonomic rank to take from profiles. By default "species".
        field: The field of JSON Lines that holds the text.
        kmer: The length of the k-mers counted in sequences, from 1 to 15. By default 4.
        fold_strands: Whether a k-mer and its reverse complement count as one. By default they do.
        first_index: The number of the first feature in an svmlight file, 0 or 1.
        counting: For queries, `index.counting`: count words, k-mers, taxa or numbered features as the index did.
        width: For queries, `index.width`: the least width of formats that do not state theirs.
        column: The heading of the column to read from the report of one sample, such as "TPM".
        keep_columns: The headings of a table's columns that are features, though they are named like metadata.
        skip_other_files: Among several files, leave out those that are not of the same kind as most.

    Returns:
        A `Corpus`, whose `notes` say what was chosen or left out. A note that should not be overlooked, such as that
        much of a sample was left out, is also issued as a warning.

    Examples:
        >>> import io
        >>> corpus = read(io.StringIO("sample;oak;ash\n007;1,5;2\n008;0;4\n"))
        >>> corpus.ids, corpus.features, corpus.matrix.tolist()
        (['007', '008'], ['oak', 'ash'], [[1.5, 2.0], [0.0, 4.0]])
    """
    options = Options(**{name: value for name, value in locals().items() if name != "path"})
    (corpus,) = pipeline.blocks(path, options)
    for note in corpus.notes:
        if note.startswith(WARNING):
            warnings.warn(note.removeprefix(WARNING), stacklevel=2)
    return corpus


def are_reports(paths: Sequence[Any], **options: Any) -> bool:
    """Whether these files and folders hold a tool's reports, which must be read together. Pipes are not looked at."""
    names = [path for path in paths if isinstance(path, str | os.PathLike) and path != "-"]
    files = [name for name in names if os.path.isfile(name) or os.path.isdir(name)]
    return bool(files) and pipeline.are_reports(files, Options(**options))


def read_blocks(path: Any, rows: int, **options: Any) -> Iterator[Corpus]:
    r"""What `read` gives, in blocks of `rows` items; the last may be shorter. Each note comes with one block.

    .npy, HDF5, Parquet, delimited text, FASTA and FASTQ are streamed, if their rows are the items. Memory then
    depends on `rows`, apart from 8 bytes for each name seen. Other files are read whole and cut.

    >>> import io
    >>> [block.ids for block in read_blocks(io.StringIO("a,4,2\nb,3,1\nc,0,5\n"), 2)]
    [['a', 'b'], ['c']]
    """
    return pipeline.blocks(path, Options(**options), checks.integer("rows", rows, 1, checks.MAX_ITEMS))


def count_rows(path: Any, **options: Any) -> int | None:
    """The number of stored rows, empty ones included, if `read_rows` can go straight to any of them; else None."""
    return pipeline.count_rows(path, Options(**options))


def read_rows(path: Any, start: int, stop: int, **options: Any) -> Corpus:
    """The stored rows from `start` up to `stop`, of a file that `count_rows` can count.

    Repeated names are looked for within these rows only. With `skip_empty`, there may be no rows left.
    """
    return pipeline.read_rows(path, Options(**options), start, stop)

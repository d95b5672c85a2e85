"""The Broad Institute's GCT 1.2 and 1.3: a stated size, then a row for each gene and a column for each sample."""

import re
from itertools import islice

from infoindex.data.corpus import Corpus
from infoindex.data.frames.labels import labels_among, note_on_descriptions
from infoindex.data.frames.roles import note_on_metadata
from infoindex.data.metadata import Metadata
from infoindex.data.metadata.cells import parse_column
from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.reports.layouts import read_columns
from infoindex.readers.source import Source
from infoindex.readers.tables import cells
from infoindex.readers.tables.layout import Layout

_VERSION = re.compile(r'"?#1[.,]([23])"?[\s,;"]*')
_SIZES = re.compile(r'["\s]*\d+[\s,;"]+\d+[\s,;"\d]*')
_MISSING = "-666"  # the Connectivity Map's mark for missing metadata


def recognise(source: Source, options: Options) -> bool:
    lines = decoding.first_lines(source, options)
    return len(lines) > 1 and bool(_VERSION.fullmatch(lines[0]) and _SIZES.fullmatch(lines[1]))


def parse(source: Source, options: Options) -> Pieces:
    top = list(islice((found for found in decoding.lines(source, options) if found[0] > options.skip_lines), 3))
    if len(top) < 3 or not recognise(source, options):
        raise InputError("It must start with #1.2 or #1.3, the numbers of rows and columns, and a header. Correct it.")
    # Version 1.2 has one column that describes the genes, and no rows that describe the samples.
    genes, samples, about_genes, about_samples = [*map(int, re.findall(r"\d{1,18}", top[1][1])), 1, 0][:4]
    delimiter = options.delimiter or ("\t" if "\t" in top[2][1] else cells.find_delimiter(source, options))
    header, *below = islice(cells.rows(source, options, delimiter, top[2][0]), min(about_samples, 1 << 20) + 2)
    first, width = 1 + about_genes, 1 + about_genes + samples
    if len(header.cells) != width or len(below) <= about_samples or samples == 0:
        raise InputError(
            f"Line {top[1][0]:,} declares {width:,} columns, {samples:,} of them samples, and {genes:,} rows. The "
            f"header has {len(header.cells):,} columns. Correct the sizes, or save the file again."
        )
    padded = max(width, below[-1].width)
    layout = Layout(
        delimiter, below[-1].line, width, padded, header.cells, [0], list(range(first, width)), range(1, first)
    )
    report = read_columns(layout, source, options)
    if len(report.names) != genes:
        raise InputError(f"It declares {genes:,} rows, but holds {len(report.names):,}. Save or fetch it again.")
    if report.texts:
        source.note(note_on_descriptions(list(report.texts)))
    described = {row.cells[0]: [row.cell(column) for column in range(first, width)] for row in below[:-1]}
    if described:
        source.note(note_on_metadata(list(described), "rows"))
    columns = {name: parse_column(["" if c == _MISSING else c for c in found]) for name, found in described.items()}
    texts = {name: [c.strip() for c in found] for name, found in report.texts.items()}
    labels = {k: v for k, v in labels_among(report.names, texts).items() if v.lower() not in ("na", _MISSING)}
    metadata = Metadata(samples, columns)
    yield Corpus(report.matrix.T, report.samples, report.names, None, (), "samples", metadata, labels)

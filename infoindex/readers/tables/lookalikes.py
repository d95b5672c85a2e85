"""Refuses files that would pass for a table of counts: lists of alignments or intervals, and reordered reports."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from infoindex.data.frames.totals import BOOKKEEPING
from infoindex.data.numerals import is_number
from infoindex.errors import InputError
from infoindex.readers.options import Options
from infoindex.readers.source import Source
from infoindex.readers.tables import cells
from infoindex.readers.tables.cells import Row
from infoindex.support.messages import flag, listed

_AS_TABLE = f"To read it as a plain table all the same, give {flag('format', 'table')}."
_MOST_CELLS = 12  # of a row, which are enough to tell all these formats apart
_PREAMBLE = re.compile(r"#|@(?:HD|SQ|RG|PG|CO)$|(?:track|browser)(?:$| )")
_CHROMOSOME = re.compile(r"(?i)chr(?:\d+[LR]?|[IVX]+|[YZWM]|MT|Un)(?:_\w+)?|N[CTWZ]_[A-Z]*\d+\.\d+")
_KRAKEN_RANK = re.compile(r"[URDKPCOFGS]\d?|-")

Records = list[list[str]]


def _is_blast(records: Records, source: Source) -> bool:
    """Whether each alignment is as long as its mismatches and its span in one of the sequences require."""
    for record in records:
        length, mismatches, _, query_start, query_end, start, end = map(int, record[3:10])
        span = min(abs(query_end - query_start), abs(end - start)) + 1
        if not mismatches < length or not length / 2 <= span <= 3 * length:  # a codon is three bases
            return False
    return True


def _is_bed(records: Records, source: Source) -> bool:
    """A name and two rising numbers are little evidence, so it takes a suffix, strands or chromosomes as well."""
    if any(int(record[1]) > int(record[2]) for record in records):
        return False
    if source.suffix in (".bed", ".bedgraph", ".bdg", ".narrowpeak", ".broadpeak"):
        return True
    if all(record[5:6] in (["+"], ["-"], ["."]) for record in records):
        return True
    names = [record[0] for record in records]
    is_narrow = all(len(record) <= 4 or not is_number(record[3]) for record in records)
    return all(map(_CHROMOSOME.fullmatch, names)) and (is_narrow or len(set(names)) < len(names))


class _RecordFormat(NamedTuple):
    """A format that has a line for each alignment, interval or variant."""

    what: str
    row: str  # matches the start of each record, with tabs between the cells
    confirm: Callable[[Records, Source], bool] | None = None  # a further test of the records that match
    opening: str = ""  # matches a first line that is evidence enough, as a header may be longer than what is sampled

    def fits(self, first_line: str, records: Records, source: Source) -> bool:
        if self.opening and re.match(self.opening, first_line):
            return True
        are_matched = bool(records) and all(re.match(self.row, "\t".join(record) + "\t") for record in records)
        return are_matched and (self.confirm is None or self.confirm(records, source))


_TEXT, _WHOLE, _REAL = r"[^\t]+\t", r"[0-9]{1,18}\t", r"\d[\d.,]*(?:[eE][-+]?\d+)?\t"
_PERCENT = r"(?:100|\d\d?)(?:[.,]\d+)?\t"
_RECORD_FORMATS = (
    _RecordFormat(
        "BLAST or DIAMOND tabular output, with a line for each alignment",
        rf"(?!{_REAL * 2}){_TEXT * 2}{_PERCENT}{_WHOLE * 7}{_REAL * 2}",
        _is_blast,
        opening=r"#?qseqid\tsseqid\t|# T?BLAST[NPX] \d",
    ),
    _RecordFormat("a PAF file, with a line for each alignment", rf"{_TEXT}{_WHOLE * 3}[-+*]\t{_TEXT}{_WHOLE * 6}"),
    _RecordFormat(
        "a SAM file, with a line for each alignment",
        rf"{_TEXT}{_WHOLE}{_TEXT}{_WHOLE * 2}(?:\*|(?:\d+[MIDNSHP=X])+)\t{_TEXT}{_WHOLE}-?{_WHOLE}",
        opening=r"@(?:HD|SQ)\s[A-Z]{2}:",
    ),
    _RecordFormat(
        "a GFF or GTF file, with a line for each annotated region",
        rf"{_TEXT * 3}{_WHOLE * 2}{_TEXT}[-+.?]\t[012.]\t",
    ),
    _RecordFormat(
        "a VCF file, with a line for each variant",
        rf"{_TEXT}{_WHOLE}{_TEXT}[ACGTNacgtn]+\t(?:[ACGTNacgtn*.,]+|[^\t]*[<\[\]][^\t]*)\t(?:\.\t|{_REAL}){_TEXT * 2}",
        opening="##fileformat=VCF",
    ),
    _RecordFormat("a BED or bedGraph file, with a line for each interval", _TEXT + _WHOLE * 2, _is_bed),
)

# Headings that stand together only in one tool's report, in lower case and without a leading #.
_REPORT_HEADINGS = (
    ("combine_kreports", {"tot_all", "tot_lvl", "lvl_type"}),
    ("Bracken", {"taxonomy_id", "taxonomy_lvl"}),
    ("mOTUs", {"consensus_taxonomy"}),
    ("mOTUs", {"motu", "taxonomy"}),
    ("mOTUs", {"motus2_clade"}),
    ("featureCounts", {"geneid", "chr", "strand", "length"}),
    ("STAR", {"gene_id", "unstranded"}),
    ("salmon", {"name", "tpm", "numreads"}),
    ("kallisto", {"target_id", "est_counts"}),
    ("RSEM", {"effective_length", "expected_count"}),
)
_HUMANN_CORNERS = ("# Pathway", "# Gene Family")


def refuse_records(source: Source, options: Options) -> None:
    """Refuses a list of alignments, intervals or variants, whose positions and scores would pass for counts."""
    if options.skip_columns or options.column or options.header:
        return  # the user has picked the columns by their headings
    rows = cells.first_rows(source, options).rows
    records = [row.cells[:_MOST_CELLS] for row in rows if not _PREAMBLE.match(row.cells[0])]
    if options.items == "columns" and any(row.is_comment and row.width == rows[-1].width for row in rows):
        return  # under a header such as "#chr start end", the positions are left out by name
    first_line = "\t".join(rows[0].cells[:_MOST_CELLS]) if rows else ""
    for kind in _RECORD_FORMATS:
        if kind.fits(first_line, records, source):
            raise InputError(
                f"It looks like {kind.what}, so its positions and scores are no counts. Count what you want to "
                f"compare in each sample, and give those counts. {_AS_TABLE}"
            )


def refuse_reordered_report(headings: Sequence[str], body: list[Row]) -> None:
    """Refuses a wide table that has the marks of a tool's report, although none of that tool's layouts fits it."""
    if tool := _tool_of(headings, body):
        raise InputError(
            f"It looks like the output of {tool}, with its columns moved or changed, so its rows are no items. Give "
            f"the file as the tool wrote it, or read one column as a sample with {flag('column', 'HEADING')}. "
            f"{_AS_TABLE}"
        )


def _tool_of(headings: Sequence[str], body: list[Row]) -> str | None:
    lowered = {heading.lstrip("# ").lower() for heading in headings}
    if tool := next((tool for tool, marks in _REPORT_HEADINGS if marks <= lowered), None):
        return tool
    if any(corner in headings for corner in _HUMANN_CORNERS):
        return "HUMAnN"
    if found := BOOKKEEPING.intersection(cell for row in body[:5] + body[-5:] for cell in row.cells[1:_MOST_CELLS]):
        return f"a tool that counts genes (it has the row {listed(sorted(found), 1)})"
    return "Kraken" if _has_kraken_columns(body[:20]) else None


def _has_kraken_columns(rows: list[Row]) -> bool:
    """Whether one column holds Kraken's rank codes, and another its indented names or its first rows' names."""
    if len({row.width for row in rows}) != 1 or rows[0].width > _MOST_CELLS:
        return False
    columns = list(zip(*(row.raw for row in rows), strict=True))
    return any(all(map(_KRAKEN_RANK.fullmatch, column)) for column in columns) and any(
        column[0] in ("unclassified", "root") or all(re.match(r"(  )+[A-Za-z]", name) for name in column)
        for column in columns
    )

"""Counts of genes, transcripts and pathways: featureCounts, HTSeq, STAR, salmon, kallisto, RSEM and HUMAnN.

`samtools idxstats`, which counts the reads of each reference sequence, is read in the same way.
"""

import re
from dataclasses import replace

import numpy as np

from infoindex.data.frames.labels import labels_among
from infoindex.data.frames.totals import BOOKKEEPING
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.reports import layouts
from infoindex.readers.reports.layouts import OTHER_COLUMNS, Match, Report, ReportLayout
from infoindex.readers.reports.samples import as_samples, record_left_out, sample_names
from infoindex.readers.source import Source, cached
from infoindex.readers.tables import cells
from infoindex.support.messages import WARNING, listed

LAYOUTS = (
    ReportLayout("featurecounts", r"Geneid\tChr\tStart\tEnd\tStrand\tLength", "Geneid", OTHER_COLUMNS),
    ReportLayout(
        "star",
        r"N_unmapped(\t\d[^\t]*){3}$",
        "gene",
        "unstranded",
        headings=("gene", "unstranded", "forward", "reverse"),
    ),
    ReportLayout("star", r"gene_id\tgene_name\tgene_type\tunstranded", "gene_id", "unstranded"),  # from the GDC
    ReportLayout("salmon", r"Name\tLength(\tEffectiveLength)?\tTPM\tNumReads", "Name", "NumReads"),
    ReportLayout("kallisto", r"target_id\tlength\teff_length\test_counts", "target_id", "est_counts"),
    ReportLayout(
        "rsem", r"(gene|transcript)_id\t[^\t]+\tlength\teffective_length", "(gene|transcript)_id", "expected_count"
    ),
    ReportLayout("idxstats", r"[^\t]+\t[^\t]*length\tmapped[^\t]*\tunmapped[^\t]*$", ".+", "mapped.*"),
    ReportLayout(
        "idxstats",
        r"[^\t]+(\t\d+){3}$",
        "reference",
        "mapped",
        headings=("reference", "length", "mapped", "unmapped"),
        closing_row=r'"?\*"?(?:[\t,; ]+"?0"?){2}[\t,; ]+"?\d',
    ),
)
FORMATS = (*dict.fromkeys(layout.format for layout in LAYOUTS), "humann", "htseq")

# Before version 0.5.4, HTSeq wrote its book-keeping rows without the leading underscores.
_OLD_HTSEQ = frozenset(name[2:] for name in BOOKKEEPING if name.startswith("__"))
_HTSEQ_END = re.compile(rb'(?:^|[\r\n])"?(?:__no_feature|__ambiguous|(?:__)?alignment_not_unique)"?[\t,; ]')
_HUMANN_CORNER = re.compile(r"(?i)#\s*(pathway|gene ?family|reaction)\b")
_HUMANN_UNIT = re.compile(r"_(Abundance|Coverage)(-[A-Za-z]+)*$")
_STRATUM = re.compile(r"\|(?:[gs]__\S+|unclassified)$")
_HUMANN_BOOKKEEPING = ("UNMAPPED", "READS_UNMAPPED", "UNINTEGRATED", "UNGROUPED")


def recognise(name: str, source: Source, options: Options) -> bool:
    if match := _match(source, options):
        return match.layout.format == name
    if name == "humann":
        return _is_humann(source, options)
    if name == "star":  # several samples side by side
        return any(row.cells[0] == "N_unmapped" for row in cells.first_rows(source, options).rows[:3])
    return name == "htseq" and _HTSEQ_END.search(source.tail) is not None


@cached
def _match(source: Source, options: Options) -> Match | None:
    match = layouts.find(LAYOUTS, source, options)
    # A table of three samples has the shape of one STAR or idxstats file, but a header above unequal numbers.
    is_merged = match and match.layout.headings and match.titles and len(set(match.body[0].cells[1:])) > 1
    return None if is_merged and options.format != "idxstats" else match


def _is_humann(source: Source, options: Options) -> bool:
    rows = cells.first_rows(source, options).rows
    names = [row.cells[0] for row in rows]
    has_strata = any(_STRATUM.search(name) and name.partition("|")[0] in names for name in names)
    headed = any(_HUMANN_CORNER.match(row.cells[0]) and _is_sample_heading(row.cell(1), row.cells[0]) for row in rows)
    return headed or has_strata or (names[1:2] or [""])[0] in _HUMANN_BOOKKEEPING


def _is_sample_heading(heading: str, corner: str) -> bool:
    return bool(_HUMANN_UNIT.search(heading)) or (bool(heading) and corner in ("# Pathway", "# Gene Family"))


def parse(name: str, source: Source, options: Options) -> Pieces:
    if match := _match(source, options):
        report = layouts.read_report(match, source, options)
    elif name in ("humann", "htseq", "star"):  # any number of samples, under any headings
        report = layouts.read_any_table(source, options, has_header=name == "humann")
    else:
        raise layouts.not_found(options)
    if name == "humann":
        report = _community_totals(report, source, options)
    if name == "idxstats" and "*" in report.names:
        report = report.without([report.names.index("*")])
        source.note("Left out the row '*', which counts the unmapped reads that have no position.")
    samples = sample_names(report.samples, report.matrix.shape[1], source)
    bookkeeping = BOOKKEEPING | _OLD_HTSEQ if name == "htseq" else BOOKKEEPING
    labels = labels_among(report.names, report.texts)
    features, matrix = report.names, report.matrix
    if not bookkeeping.isdisjoint(features):
        is_kept = np.array([feature not in bookkeeping for feature in features])
        what = f"the rows that count no feature ({listed(sorted(bookkeeping.intersection(features)))})"
        record_left_out(what, matrix[~is_kept].sum(axis=0), matrix.sum(axis=0), samples, source)
        features, matrix = [feature for feature in features if feature not in bookkeeping], matrix[is_kept]
    yield replace(as_samples(features, matrix, samples, options, labels), counting=options.report_counting())


def _community_totals(report: Report, source: Source, options: Options) -> Report:
    """HUMAnN lists each function once for the whole community, and again for each species ("stratum") that has it."""
    corners = (_HUMANN_CORNER.match(row.cells[0]) for row in cells.first_rows(source, options).rows)
    source.content = next((corner[1].lower() for corner in corners if corner), "")
    if any("_Coverage" in heading for heading in report.samples or ()):
        source.content += " coverage"
        source.note(f"{WARNING}It holds the coverage of pathways, which is no abundance. See the pathabundance file.")
    functions = [name.partition("|")[0] for name in report.names]
    totals = set(report.names).difference(BOOKKEEPING)
    rows = [row for row, name in enumerate(report.names) if name == functions[row] or functions[row] not in totals]
    rows = [row for row in rows if functions[row] not in BOOKKEEPING or functions[row] == report.names[row]]
    if len(rows) < len(functions):
        source.note(
            "Left out the rows for single species (name|species) of each total. To read those, keep only them in the "
            "file."
        )
    samples = report.samples and [_HUMANN_UNIT.sub("", heading) or heading for heading in report.samples]
    return Report([report.names[row] for row in rows], report.matrix[rows], samples, {})

"""Taxonomic profiles. One reader serves all profilers, and `LAYOUTS` says which column holds what for each."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import compress, count

import numpy as np

from infoindex.data.corpus import Corpus
from infoindex.data.counting import RANKS
from infoindex.data.frames.labels import as_labels
from infoindex.errors import InputError
from infoindex.readers import decoding
from infoindex.readers.options import Options
from infoindex.readers.pieces import Pieces
from infoindex.readers.reports import layouts, ranks
from infoindex.readers.reports.layouts import OTHER_COLUMNS, Match, Report, ReportLayout
from infoindex.readers.reports.ranks import Taxa
from infoindex.readers.reports.samples import as_samples, record_left_out, sample_name, sample_names
from infoindex.readers.source import Source, cached
from infoindex.readers.stacking import stacked
from infoindex.readers.tables import cells
from infoindex.support.messages import flag, listed

_NUMBER = r"(?:\d[\d.,' \xa0]*(?:[eE][-+]?\d+)?%?|-?nan)\t"
_RANK_TAXID_NAME = r"(?:[URDKPCOFGS]\d*|-)\t\d[\d.,]*\t."
_kraken = partial(ReportLayout, "kraken", name="name", value="reads", rank="rank", taxid="taxid", nested=True)
_bracken = partial(ReportLayout, "bracken", name="name", rank="taxonomy_lvl", taxid="taxonomy_id")
_metaphlan = partial(ReportLayout, "metaphlan", name="clade_name", value="relative_abundance", lineage="clade_name")
_motus = partial(ReportLayout, "motus", value=OTHER_COLUMNS)

# The first that fits a file is taken.
LAYOUTS = (
    _kraken(r"perc\ttot_all\ttot_lvl(?=\t.+_all)", value=r"(?!tot_all)(.+)_all", rank="lvl_type"),  # combine_kreports
    _kraken(_NUMBER * 3 + _RANK_TAXID_NAME, headings=("percent", "reads", "direct_reads", "rank", "taxid", "name")),
    _kraken(
        _NUMBER * 5 + _RANK_TAXID_NAME,
        headings=("percent", "reads", "direct_reads", "minimizers", "distinct_minimizers", "rank", "taxid", "name"),
    ),
    ReportLayout(
        "krakenuniq", r"%\treads\ttaxReads\t.*taxID\trank\ttaxName", "taxName", "reads", "rank", "taxID", nested=True
    ),
    _bracken(r"name\ttaxonomy_id\ttaxonomy_lvl\tkraken_assigned_reads", value="new_est_reads"),
    _bracken(r"name\ttaxonomy_id\ttaxonomy_lvl(?=\t.+_num)", value="(.+)_num"),  # combine_bracken_outputs
    # Centrifuge's numReads counts a read once for each taxon that it matches.
    ReportLayout("centrifuge", r"name\ttaxID\ttaxRank\tgenomeSize", "name", "numUniqueReads", "taxRank", "taxID"),
    ReportLayout(
        "kaiju",
        r"file\tpercent\treads\ttaxon_id\t(taxon_name|taxon_path|phylum|class|order|family|genus|species)$",
        "taxon_name|taxon_path|phylum|class|order|family|genus|species",
        "reads",
        taxid="taxon_id",
        sample="file",
    ),
    _metaphlan(r"clade_name\t((ncbi_tax_id|clade_taxid)\t)?relative_abundance"),
    _metaphlan(  # with its header lines removed
        r"(?:(?:UNCLASSIFIED|UNKNOWN)\t-1|k__\S+\t\d+\|[\d|]*)\t\d",
        headings=("clade_name", "NCBI_tax_id", "relative_abundance", "additional_species"),
    ),
    _motus(r"consensus_taxonomy", name="consensus_taxonomy"),
    _motus(r"mOTU\t(consensus_)?taxonomy", name="mOTU", lineage="(consensus_)?taxonomy"),
    _motus(r"mOTUs2_clade", name="mOTUs2_clade", lineage="mOTUs2_clade"),
    ReportLayout("cami", r"@@TAXID\tRANK\tTAXPATH\tTAXPATHSN", "TAXPATHSN", "PERCENTAGE", "RANK", nested=True),
)
FORMATS = tuple(dict.fromkeys(layout.format for layout in LAYOUTS))

_UNCLASSIFIED = frozenset(("unclassified", "UNCLASSIFIED", "UNKNOWN", "unassigned", "-1", "mOTUv4.0_unassigned"))
_KAIJU_REST = re.compile(r"(?:cannot be assigned to|belong to) a (?:\(non-viral\) )?(\w+)")  # its rows for no taxon
_MOTUS_RANK = re.compile(r"calc_motu \S+ -k (\w+)")
_CLADE = re.compile(r"(?:^|[|;])[kdpcofgst]__?[^|;]*$")
_CLASSIFIED_READ = re.compile(r"C\t[^\t]*[^\d\t.][^\t]*\t(?:\d+|.*\(taxid \d+\))(?:\t|$)|U\t[^\t]+\t(?:0|unclassified)")
_PERCENTAGE = re.compile(r"\d{1,3}[.,]\d\d?")
_NO_SAMPLE_NAME = ("relative_abundance", "metaphlan_analysis", "metaphlan2_analysis")


def recognise(name: str, source: Source, options: Options) -> bool:
    match = _match(source, options)
    return match.layout.format == name if match else name == "metaphlan" and _has_lineages(source, options)


@cached
def _match(source: Source, options: Options) -> Match | None:
    return layouts.find(LAYOUTS, source, options)


def _has_lineages(source: Source, options: Options) -> bool:
    """Whether it is a table in MetaPhlAn's style under any header, as merged tables and Kraken's `--use-mpa-style`."""
    rows = cells.sample(source, options).rows
    names = [row.cells[0] for row in rows]
    if any(row.is_comment and row.cell(1).lower() in _NO_SAMPLE_NAME[1:] for row in rows):
        return True
    if (
        names
        and names[0].startswith("#mpa_")
        and all(name[0] == "#" or name in _UNCLASSIFIED for name in names if name)
    ):
        return True
    clades = [name for name in names if "_" in name and _CLADE.search(name)]
    headed = any(name.lower().lstrip("#") == "clade_name" for name in names)
    return bool(clades) and (headed or any(name.startswith(("k_", "d_")) and "|" in name for name in clades))


def refuse_list_of_reads(source: Source, options: Options) -> None:
    """Kraken and Kaiju also write a line for each read, whose taxon number would pass for a count."""
    lines = decoding.first_lines(source, options)
    if len(lines) > 1 and all(map(_CLASSIFIED_READ.match, lines)) and len({line[0] for line in lines}) < len(lines):
        raise InputError(
            "It lists a classifier's result for each read, and holds no counts. Give the sample's report instead, as "
            "`kraken2 --report` or `kaiju2table` writes it."
        )


def parse(source: Source, options: Options) -> Pieces:
    match = _match(source, options)
    if match is None and options.format not in (None, "metaphlan"):
        raise layouts.not_found(options)
    if match and "direct_reads" in match.layout.headings and options.format is None:
        _check_kraken_order(match)
    layout = match.layout if match else _metaphlan("")
    report = layouts.read_report(match, source, options) if match else layouts.read_any_table(source, options)
    parts = [_at_rank(part, layout, source, options) for part in _by_sample(report, layout, source)]
    yield replace(stacked(parts), counting=options.report_counting())


def _check_kraken_order(match: Match) -> None:
    """Kraken's report has no header, so only its numbers show that their columns have been moved."""
    for row in match.body:
        reads, direct = row.cell(1), row.cell(2)
        is_below_direct = reads.isdecimal() and direct.isdecimal() and float(reads) < float(direct)
        if is_below_direct or (row.cells[0].isdigit() and any(map(_PERCENTAGE.fullmatch, row.cells[1:]))):
            raise InputError(
                f"It looks like a Kraken report, but line {row.line:,} does not start with a percentage, the reads in "
                "a clade, and those of them that are assigned directly. Give the file as the tool wrote it, or "
                f"{flag('format', 'kraken')} to read the second column all the same."
            )


def _by_sample(report: Report, layout: ReportLayout, source: Source) -> Iterator[Report]:
    """The report with its samples named. Kaiju lists several samples one below the other, and these are split up."""
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row, file in enumerate(report.text(layout.sample) or ()):
        rows_of[file.strip()].append(row)
    if len(rows_of) > 1:
        are_distinct = len(set(map(sample_name, rows_of))) == len(rows_of)
        for file, rows in rows_of.items():
            yield report.only(rows)._replace(samples=[sample_name(file) if are_distinct else file])
    elif layout.format == "metaphlan" and report.matrix.shape[1] == 1:
        # Version 0.1 named these samples so, and indexes built then and now should agree.
        heading = report.samples[0] if report.samples else _NO_SAMPLE_NAME[0]
        is_named = heading.lower() not in _NO_SAMPLE_NAME
        yield report._replace(samples=[heading if is_named else source.plain_name.removesuffix(".txt")])
    else:
        yield report._replace(samples=sample_names(report.samples, report.matrix.shape[1], source))


@np.errstate(over="ignore", invalid="ignore")  # a sum may overflow, and is refused later
def _at_rank(report: Report, layout: ReportLayout, source: Source, options: Options) -> Corpus:
    unplaced = list(compress(count(), map(_UNCLASSIFIED.__contains__, report.names)))
    unclassified = report.matrix[unplaced].sum(axis=0)
    report = report.without(unplaced)
    wanted = options.rank or options.remembered("rank")
    taxa = _taxa(report, layout, wanted, source, options)
    source.content = taxa.rank
    names, labels = _feature_names(taxa, report, layout, source)
    kept = taxa.matrix.sum(axis=0)
    classified = np.maximum(taxa.classified, kept)
    # Rounded percentages need not add up exactly.
    is_rounding = (classified - kept < 1e-4 * classified) & (
        (kept != np.rint(kept)) | (classified != np.rint(classified))
    )
    above = np.where(is_rounding, 0, classified - kept)
    record_left_out("what is unclassified", unclassified, unclassified + classified, report.samples, source)
    what = f"what is classified, but to no {taxa.rank} (as a share of all that is classified)"
    record_left_out(what, above, classified, report.samples, source)
    if len(taxa.present) > 1 or taxa.rank != "species":
        source.note(f"Read the rank {taxa.rank}." + f" {flag('rank', 'NAME')} picks another." * (len(taxa.present) > 1))
    if not names and len(taxa.present) == 1 and wanted not in (None, *taxa.present) and not layout.nested:
        raise InputError(f"It lists only the rank {taxa.present[0]}. To get the rank {wanted}, run the tool again.")
    why_empty = "Nothing in it was classified"
    if taxa.present and taxa.rank not in taxa.present:
        why_empty = f"It has the ranks {listed(taxa.present, 9)}, of which {flag('rank', 'NAME')} picks one, but no "
        why_empty += taxa.rank
    return as_samples(names, taxa.matrix, report.samples, options, labels, why_empty)


def _taxa(report: Report, layout: ReportLayout, rank: str | None, source: Source, options: Options) -> Taxa:
    if (stated := report.text(layout.rank)) is not None:
        indented = report.text(layout.name) if layout.nested else None
        return ranks.by_rank_column(report.names, report.matrix, stated, rank, indented)
    are_named_by_lineage = layout.lineage == layout.name or any("|p__" in name for name in report.names[:20])
    lineages = report.names if are_named_by_lineage else list(map(str.strip, report.text(layout.lineage) or ()))
    if are_named_by_lineage or (rank and any(map(_CLADE.search, lineages[:20]))):
        rows = [row for row, lineage in enumerate(lineages) if lineage[1:2] != "_" and not _CLADE.search(lineage)]
        if rows:
            source.note(f"Left out the rows that have no rank: {listed([report.names[row] for row in rows])}.")
        ranked = Report(lineages, report.matrix, None, {}).without(rows)
        return ranks.by_lineage(ranked.names, ranked.matrix, rank)
    return _of_one_rank(report, rank, source, options)


def _of_one_rank(report: Report, wanted: str | None, source: Source, options: Options) -> Taxa:
    """Kaiju and mOTUs list the one rank that they were run for. Kaiju names it in its last rows, and mOTUs on top."""
    rests = {row: found[1] for row, found in enumerate(map(_KAIJU_REST.match, report.names)) if found}
    comments = (" ".join(row.cells) for row in cells.first_rows(source, options).rows if row.is_comment)
    stated = [*rests.values(), *(rank for comment in comments for rank in _MOTUS_RANK.findall(comment))]
    rank = next((rank for rank in stated if rank in RANKS), "species")
    rows = [row for row in range(len(report.names)) if row not in rests and wanted in (None, rank)]
    names = [report.names[row] for row in rows]
    return Taxa(wanted or rank, [rank], names, report.matrix[rows], report.matrix.sum(axis=0), rows)


def _feature_names(
    taxa: Taxa, report: Report, layout: ReportLayout, source: Source
) -> tuple[list[str], dict[str, str]]:
    """The taxa's names and labels."""
    names, taxids, lineages = taxa.names, report.text(layout.taxid), report.text(layout.lineage)
    if taxids and len(set(names)) < len(names):
        names = ranks.told_apart(names, [taxids[row].strip() for row in taxa.rows])
        source.note("Different taxa that have the same name are told apart by their taxon numbers.")
    return names, as_labels(names, [lineages[row].strip() for row in taxa.rows] if lineages else ())

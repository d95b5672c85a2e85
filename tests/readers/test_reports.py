"""What profilers, quantifiers and counters write. A new layout is one row in `REPORTS`."""

import gzip
import io
import re
import warnings

import numpy as np
import pytest
from scipy import sparse

from infoindex import InputError, read
from infoindex.readers import read_blocks
from infoindex.readers.options import Options
from infoindex.readers.pipeline import reading

pytestmark = pytest.mark.filterwarnings("ignore:Left out")


def tsv(*lines):
    """Lines with → for each tab."""
    return "".join(line.replace("→", "\t") + "\n" for line in lines)


KRAKEN_ROWS = [
    (" 20.00→40→40", "U→0→unclassified"),
    (" 80.00→160→10", "R→1→root"),
    (" 75.00→150→30", "G→10→  Quercus"),
    (" 45.00→90→50", "S→11→    Quercus robur"),
    (" 20.00→40→40", "S1→12→      Quercus robur K"),
    (" 15.00→30→30", "S→13→    Quercus ilex"),
]
KRAKEN = tsv(*(f"{counts}→{taxon}" for counts, taxon in KRAKEN_ROWS))
BRACKEN_HEADER = "name→taxonomy_id→taxonomy_lvl→kraken_assigned_reads→added_reads→new_est_reads→fraction_total_reads"
BRACKEN = tsv(BRACKEN_HEADER, "Quercus robur→11→S→70→20→90→0.75", "Quercus ilex→13→S→30→0→30→0.25")
KAIJU = ["file→percent→reads→taxon_id→taxon_name", "a.out→45.0→90→11→Quercus robur", "a.out→15.0→30→13→Quercus ilex"]
KAIJU += ["a.out→20.0→40→NA→cannot be assigned to a (non-viral) species", "a.out→20.0→40→NA→unclassified"]
METAPHLAN = [
    "#mpa_vOct22",
    "#SampleID→Metaphlan_Analysis",
    "#clade_name→NCBI_tax_id→relative_abundance→additional_species",
]
CLADE_ROWS = [
    "k__E→2→100.0→",
    "k__E|g__Q→2|10→100.0→",
    "k__E|g__Q|s__a→2|10|11→75.0→k__E|g__Q|s__c",
    "k__E|g__Q|s__b→2|10|→25.0→",
]
MOTUS = "# git tag version 3.1.0 | calc_motu 3.1.0 -k mOTU -g 3"
MOTUS_4 = tsv("#tool_version=4.0.4→value_type=counts", "mOTU→Taxonomy→x", "m1→d__B;g__Q;s__a→3", "m2→d__B;g__Q;s__b→1")
SALMON = tsv("Name→Length→EffectiveLength→TPM→NumReads", "g1→800→650.5→400000→7", "g2→300→150.5→600000→2.5")
HTSEQ = tsv("g1→7", "g2→2.5", "__no_feature→500", "__ambiguous→4")
IDXSTATS = tsv("1→900→7→1", "MT→500→2→0", "*→0→0→40")
STAR = tsv(
    "N_unmapped→9→9→9", "N_multimapping→8→8→8", "N_noFeature→5→12→6", "N_ambiguous→1→0→0", "g1→7→1→6", "g2→2→0→2"
)

OAKS = (["s1"], ["Quercus robur", "Quercus ilex"], [[90, 30]])
CLADES = (["s1"], ["k__E|g__Q|s__a", "k__E|g__Q|s__b"], [[75, 25]])
GENES = (["s1"], ["g1", "g2"], [[7, 2.5]])
TWO_SAMPLES = (["a", "b"], ["g1", "g2"], [[7, 2], [1, 4]])

# The format, the content of s1.txt, and the ids, features and rows that it holds.
REPORTS = {
    "Kraken 2": ("kraken", KRAKEN, OAKS),
    "Kraken 2, minimizers": ("kraken", tsv(*(f"{counts}→900→70→{taxon}" for counts, taxon in KRAKEN_ROWS)), OAKS),
    "Kraken 1 and Centrifuge": ("kraken", KRAKEN.replace("\tR\t", "\t-\t").replace("S1", "-"), OAKS),
    "Kraken, a species below a species": ("kraken", KRAKEN.replace("S1", "S"), OAKS),
    "Kraken, only the species' lines": (
        "kraken",
        tsv("45.0→90→50→S→11→    Quercus robur", "15.0→30→30→S→13→      Quercus ilex"),
        OAKS,
    ),
    "Kraken, ranks only in the names": (
        "kraken",
        tsv("100.00→9→1→R→1→root", "88.89→8→0→R1→2→  g__Q", "88.89→8→8→R2→3→    s__Q a"),
        (["s1"], ["s__Q a"], [[8]]),
    ),
    "Kraken, namesakes": (
        "kraken",
        KRAKEN.replace("robur", "ilex").replace("\t11\t", "\t110\t"),
        (["s1"], ["Quercus ilex (110)", "Quercus ilex"], [[90, 30]]),
    ),
    "Kraken, combined": (
        "kraken",
        tsv("#Number of Samples: 2", "#perc→tot_all→tot_lvl→a_all→a_lvl→b_all→b_lvl→lvl_type→taxid→name")
        + tsv("100.0→14→0→9→0→5→0→R→1→root", "57.1→8→8→7→7→1→1→S→5→  g1", "42.9→6→6→2→2→4→4→S→6→  g2"),
        TWO_SAMPLES,
    ),
    "KrakenUniq": (
        "krakenuniq",
        tsv("# KrakenUniq v1.0.4", "# CL:krakenuniq", "", "%→reads→taxReads→kmers→dup→cov→taxID→rank→taxName")
        + tsv("100→125→5→70→1.1→NA→10→genus→Quercus", "72→90→90→60→1.1→0.1→11→species→  Quercus robur")
        + tsv("24→30→30→9→1→2e-05→13→species→  Quercus ilex"),
        OAKS,
    ),
    "Bracken": ("bracken", BRACKEN, OAKS),
    "Bracken, genera": ("bracken", BRACKEN.replace("\tS\t", "\tG\t"), OAKS),
    "Bracken, combined": (
        "bracken",
        tsv("name→taxonomy_id→taxonomy_lvl→a_num→a_frac→b_num→b_frac", "g1→5→S→7→0.78→1→0.2", "g2→6→S→2→0.22→4→0.8"),
        TWO_SAMPLES,
    ),
    "Centrifuge": (
        "centrifuge",
        tsv("name→taxID→taxRank→genomeSize→numReads→numUniqueReads→abundance", "Quercus→10→genus→0→5→5→0.0")
        + tsv("Quercus robur→11→species→7000→99→90→0.7", "Quercus ilex→13→species→8000→39→30→0.3"),
        OAKS,
    ),
    "Kaiju": ("kaiju", tsv(*KAIJU), OAKS),
    "Kaiju, two samples": (
        "kaiju",
        tsv(*KAIJU, "b.out→100.0→6→13→Quercus ilex"),
        (["a", "b"], OAKS[1], [[90, 30], [0, 6]]),
    ),
    "MetaPhlAn 4": ("metaphlan", tsv(*METAPHLAN, *CLADE_ROWS, "k__E|g__Q|s__a|t__SGB1→2|10|11|→75.0→"), CLADES),
    "MetaPhlAn, no header": ("metaphlan", tsv(*CLADE_ROWS), CLADES),
    "MetaPhlAn, read statistics": (
        "metaphlan",
        tsv("#clade_name→clade_taxid→relative_abundance→coverage→estimated_number_of_reads_from_the_clade")
        + tsv("UNCLASSIFIED→-1→0.0→-→0", "k__E|g__Q|s__a→2|10|11→75.0→0.3→900", "k__E|g__Q|s__b→2|10|→25.0→0.1→200"),
        CLADES,
    ),
    "MetaPhlAn 2": (
        "metaphlan",
        tsv("#SampleID→Metaphlan2_Analysis", "k__E→100", "k__E|g__Q|s__a→75", "k__E|g__Q|s__b→25"),
        CLADES,
    ),
    "MetaPhlAn, GTDB": (
        "metaphlan",
        tsv("#clade_name→relative_abundance", "d__E→100", "d__E;g__Q;s__a→75", "d__E;g__Q;s__b→25"),
        (["s1"], ["d__E;g__Q;s__a", "d__E;g__Q;s__b"], [[75, 25]]),
    ),
    "Kraken in MetaPhlAn's style": ("metaphlan", tsv("k__E→110", "k__E|g__Q|s__a→75", "k__E|g__Q|s__b→25"), CLADES),
    "mOTUs 3": (
        "motus",
        tsv(MOTUS, "#consensus_taxonomy→NCBI_tax_id→unnamed sample", "g1→11→7", "g2→NA→2.5", "unassigned→NA→3"),
        GENES,
    ),
    "mOTUs 2, merged": ("motus", tsv(MOTUS, "#consensus_taxonomy→a→b", "g1→7→1", "g2→2→4", "-1→3→3"), TWO_SAMPLES),
    "mOTUs 4": ("motus", MOTUS_4, (["s1"], ["m1", "m2"], [[3, 1]])),
    "CAMI": (
        "cami",
        tsv("@SampleID:x", "@@TAXID→RANK→TAXPATH→TAXPATHSN→PERCENTAGE", "2→superkingdom→2→E→100.0")
        + tsv("11→species→2|11→E|a→75.0", "13→species→2|13→E|b→25.0"),
        (["s1"], ["E|a", "E|b"], [[75, 25]]),
    ),
    "mOTUs, with sums": (
        "motus",
        tsv("#consensus_taxonomy→a→b→Sum", "g1→7→1→8", "g2→2→4→6", "Sum→9→5→14"),
        TWO_SAMPLES,
    ),
    "HUMAnN": (
        "humann",
        tsv("# Gene Family→x_Abundance-RPKs", "UNMAPPED→99", "g1→7", "g1|unclassified→7", "g2→2.5"),
        GENES,
    ),
    "HUMAnN, merged": (
        "humann",
        tsv("# Pathway→a_Abundance→b_Abundance", "UNMAPPED→700→600", "UNINTEGRATED→70→60")
        + tsv("UNINTEGRATED|g__Q.s__Q_a→9→9", "g1→7→1", "g1|g__Q.s__Q_a→5→1", "g2→2→4"),
        TWO_SAMPLES,
    ),
    "HUMAnN, only strata": (
        "humann",
        tsv("# Pathway→x_Abundance", "UNINTEGRATED|g__Q.s__a→9", "p|g__Q.s__a→5", "p|unclassified→1"),
        (["s1"], ["p|g__Q.s__a", "p|unclassified"], [[5, 1]]),
    ),
    "featureCounts": (
        "featurecounts",
        tsv(
            '# Program:featureCounts v2.0.6; Command:"featureCounts" "-a"',
            "Geneid→Chr→Start→End→Strand→Length→gene_name→a→b",
        )
        + tsv("g1→1;1→10;60→40;90→+;+→62→Actb→7→1", "g2→2→500→700→-→201→Gapdh→2→4"),
        TWO_SAMPLES,
    ),
    "HTSeq": ("htseq", HTSEQ, GENES),
    "HTSeq, old": ("htseq", tsv("g1→7", "g2→2.5", "no_feature→500", "alignment_not_unique→4"), GENES),
    "HTSeq, with symbols": ("htseq", tsv("g1→Actb→7", "g2→Gapdh→2.5", "__no_feature→→500"), GENES),
    "HTSeq, two samples": ("htseq", tsv("→a→b", "g1→7→1", "g2→2→4", "__no_feature→50→60"), TWO_SAMPLES),
    "STAR": ("star", STAR, (["s1"], ["g1", "g2"], [[7, 2]])),
    "STAR, three samples": (
        "star",
        tsv("→a→b→c", "N_unmapped→9→8→7", "g1→7→1→6", "g2→2→4→5"),
        (["a", "b", "c"], ["g1", "g2"], [[7, 2], [1, 4], [6, 5]]),
    ),
    "salmon": ("salmon", SALMON, GENES),
    "salmon, with a sum": ("salmon", SALMON + tsv("Total→1100→801→1000000→9.5"), GENES),
    "kallisto": (
        "kallisto",
        tsv("target_id→length→eff_length→est_counts→tpm", "g1→800→650→7→4e5", "g2→300→150→2.5→6e5"),
        GENES,
    ),
    "RSEM": (
        "rsem",
        tsv("gene_id→transcript_id(s)→length→effective_length→expected_count→TPM→FPKM")
        + tsv("g1→t1,t2→800→650→7.00→40→30", "g2→t3→300→150→2.50→60→45"),
        GENES,
    ),
    "idxstats": ("idxstats", IDXSTATS, (["s1"], ["1", "MT"], [[7, 2]])),
    "idxstats, sorted": ("idxstats", tsv("*→0→0→40", "g1→900→7→1", "g2→500→2→0"), (["s1"], ["g1", "g2"], [[7, 2]])),
    "idxstats, with a header": (
        "idxstats",
        tsv("contig→length→mapped→unmapped") + IDXSTATS,
        (["s1"], ["1", "MT"], [[7, 2]]),
    ),
    "name and count": ("counts", "name,count\ng1,7\ng2,2.5\n", GENES),
    "name and count, no header": ("counts", "g1 7\ng2 2.5\n", GENES),
    "name and count, from R": ("counts", '"","Var1","Freq"\n"1","g1",7\n"2","g2",2.5\n', GENES),
    "count and name": ("counts", tsv("7→g1", "2.5→g2"), GENES),
    "name and count, with a sum": ("counts", tsv("g1→7", "g2→2.5", "Total→9.5"), GENES),
    "numbered names": ("counts", "taxon_id,reads\n562,7\n9606,2\n", (["s1"], ["562", "9606"], [[7, 2]])),
    "uniq -c": (
        "uniq",
        '     12 oak, "old"\n      3 \n      1 #7 ash\n      2 oak, "old"\n',
        (["s1"], ['oak, "old"', "#7 ash"], [[14, 1]]),
    ),
    "uniq -c of numbers": ("uniq", "    120 200\n      3 404\n", (["s1"], ["200", "404"], [[120, 3]])),
    "uniq -c, BSD": ("uniq", "  12 oak\n12345 ash tree\n", (["s1"], ["oak", "ash tree"], [[12, 12345]])),
}


@pytest.mark.parametrize("name", REPORTS)
def test_a_report_is_known_by_its_content(name, saved, seen):
    format, content, expected = REPORTS[name]
    with reading(saved(content, "s1.txt"), Options()) as started:
        assert (started.format, *map(seen, started.blocks)) == (format, expected)
    assert seen(read(saved(content, "s1.txt"), format=format)) == expected
    from_windows = content.replace("\n", "\r\n").encode("utf-8-sig")
    assert seen(read(saved(gzip.compress(from_windows), "s1.txt.gz"))) == expected


@pytest.mark.parametrize("name", [name for name, (_, _, expected) in REPORTS.items() if expected[0] == ["s1"]])
def test_a_folder_of_reports_has_one_item_for_each_file(name, saved, seen):
    _, content, (_, features, rows) = REPORTS[name]
    saved(content, "all/s1.txt")
    corpus = read(saved(content, "all/s2.txt").parent)
    assert seen(corpus) == (["s1", "s2"], features, rows * 2)
    assert sparse.issparse(corpus.matrix)


@pytest.mark.parametrize(
    ("content", "options", "features", "row"),
    [
        (KRAKEN, {"rank": "genus"}, ["Quercus"], [150]),
        (KRAKEN, {"rank": "strain"}, ["Quercus robur K"], [40]),
        (KRAKEN, {"column": "direct_reads"}, OAKS[1], [50, 30]),
        (REPORTS["KrakenUniq"][1], {"rank": "genus"}, ["Quercus"], [125]),
        (tsv(*METAPHLAN, *CLADE_ROWS), {"rank": "genus"}, ["k__E|g__Q"], [100]),
        (tsv(*METAPHLAN, *CLADE_ROWS), {"rank": "domain"}, ["k__E"], [100]),
        (tsv("d__E→9", "d__E|k__F→5", "d__E|k__M→3"), {"rank": "kingdom"}, ["d__E|k__F", "d__E|k__M"], [5, 3]),
        (MOTUS_4, {"rank": "genus"}, ["d__B;g__Q"], [4]),
        (SALMON, {"column": "tpm"}, GENES[1], [400000, 600000]),
        (STAR, {"column": "reverse"}, GENES[1], [6, 2]),
        ("id,taxon,reads,percent\n5,oak,3,75\n6,ash,1,25\n", {"column": "reads"}, ["oak", "ash"], [3, 1]),
    ],
)
def test_a_rank_or_column_is_chosen_and_queries_follow_the_choice(content, options, features, row, saved, seen):
    corpus = read(saved(content, "s1.txt"), **options)
    assert seen(corpus) == (["s1"], features, [row])
    assert seen(read(saved(content, "s1.txt"), counting=corpus.counting)) == seen(corpus)


def test_a_query_of_another_rank_is_refused(saved):
    with pytest.raises(InputError, match=r"holds the rank 'genus'.*the rank 'species'"):
        read(saved(KRAKEN), rank="species", counting=read(saved(KRAKEN), rank="genus").counting)


@pytest.mark.parametrize(
    ("content", "told", "is_warning"),
    [
        (KRAKEN, "unclassified: 20% in 's1'", False),
        (KRAKEN, "to no species (as a share of all that is classified): 25% in 's1'", False),
        (tsv(*KAIJU), "to no species (as a share of all that is classified): 25% in 's1'", False),
        (tsv("k__E|g__F_unclassified→70", "k__E|g__Q|s__a→20", "k__E|g__Q|s__b→10"), "70% in 's1'", True),
        (REPORTS["HUMAnN, merged"][1], "'UNMAPPED'): 99.2% in 'b', 98.8% in 'a'", True),
        (SALMON, "Read the column 'NumReads'", False),
        (REPORTS["featureCounts"][1], "'Chr', 'Start', 'End', 'Strand', 'Length', 'gene_name'", False),
        (tsv("B→9", "B;F→5", "B;P→4"), "Both 'B' and rows below it", True),
        (tsv("B→9", "B;F;x→5", "B;P;y→4"), "Both 'B' and rows below it", True),
    ],
)
def test_what_is_left_out_is_told(content, told, is_warning, saved):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = read(saved(content, "s1.txt")).notes
    assert [note.startswith("Warning: ") for note in notes if told in note] == [is_warning]
    assert [told in str(warning.message) for warning in caught] == [True] * is_warning


@pytest.mark.parametrize(
    ("empty", "other"),
    [
        (tsv(*METAPHLAN, "UNCLASSIFIED→-1→100.0→"), tsv(*METAPHLAN, *CLADE_ROWS)),
        (tsv("UNCLASSIFIED→-1→100.0"), tsv(*CLADE_ROWS)),
        (tsv("#SampleID→Metaphlan2_Analysis", "unclassified→100.0"), REPORTS["MetaPhlAn 2"][1]),
        (tsv("100.00→40→40→U→0→unclassified"), KRAKEN),
        (KRAKEN[: KRAKEN.index(" 45.00")], KRAKEN),
        (tsv(BRACKEN_HEADER), REPORTS["Bracken, genera"][1]),
        (tsv("g1→0", "g2→0", "__no_feature→9"), HTSEQ),
    ],
)
def test_an_empty_sample_is_an_error_or_skipped_on_request(empty, other, saved):
    paths = [saved(empty, "blank.txt"), saved(other, "s1.txt")]
    for given in (paths[0], paths):
        with pytest.raises(InputError, match=r"blank\.txt: .*sample is empty.*--skip-empty"):
            read(given)
    corpus = read(paths, skip_empty=True)
    assert corpus.ids == ["s1"] and any(re.match("Skipped 1 empty of 2.*blank", note) for note in corpus.notes)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (BRACKEN, {"rank": "genus"}, "only the rank species"),
        (tsv(*KAIJU), {"rank": "genus"}, "only the rank species"),
        (KRAKEN, {"rank": "family"}, "has the ranks 'genus', 'species', 'strain'"),
        (KRAKEN.replace("\t90\t", "\tx\t"), {}, r"Line 4, column 2 \('reads'\)"),
        (KRAKEN + " 1.00\t2\t2\tS\n", {}, "Line 7, column 6"),
        (tsv("C→read1→11", "U→read2→0", "C→read3→13"), {}, "result for each read"),
        (REPORTS["Kraken, combined"][1].replace("\tname", ""), {}, "no column of names"),
        (SALMON, {"column": "FPKM"}, "no column 'FPKM'"),
        (SALMON, {"format": "kraken"}, "not those of the format kraken"),
        ("taxon,reads,percent\noak,3,75\nash,1,25\n", {}, "report of one sample.*--column.*--items rows"),
        ("gene,a,b\n" + "".join(f"g{i},1,2\n" for i in range(20)) + "N_unmapped,5,6\n", {}, "--items columns"),
    ],
)
def test_a_report_that_cannot_be_read_as_asked_is_refused(content, options, message, saved):
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        read(saved(content), **options)


def test_features_are_matched_by_name_across_files(saved, seen):
    paths = [saved("oak,3\nash,1\n", "b.counts.csv"), saved("elm,2\noak,5\n", "a.csv"), io.StringIO("ash,9\n")]
    expected = (["b", "a", "the stream"], ["oak", "ash", "elm"], [[3, 1, 0], [5, 0, 2], [0, 9, 0]])
    assert seen(read(paths)) == expected
    assert [block.ids for block in read_blocks(paths[:2], 1)] == [["b"], ["a"]]


def test_samples_are_named_after_their_folders_where_file_names_say_nothing(saved, tmp_path):
    for sample in "ab":
        saved(SALMON, f"quants/{sample}/quant.sf")
        saved("{}", f"quants/{sample}/aux_info/meta_info.json")
        saved(KRAKEN, f"kraken/{sample}/report.txt")
    assert read(tmp_path / "quants/a/quant.sf").ids == ["a"]
    for given in (tmp_path / "quants", sorted((tmp_path / "quants").iterdir()), tmp_path / "kraken"):
        assert read(given).ids == ["a", "b"]
    assert "a/aux_info/meta_info.json" in read(tmp_path / "quants").notes[0]


@pytest.mark.parametrize(
    "other", ["Run on Monday.\n", "reads 120\nseconds 4\n", BRACKEN, "id,a,b\nx,1,2\n", b"\0\1\2", ""]
)
def test_a_file_that_does_not_belong_is_named_or_skipped_on_request(other, saved):
    folder = saved(other, "all/other.txt").parent
    paths = [saved(KRAKEN, f"all/{name}.txt") for name in "ab"]
    for given in (folder, [folder / "other.txt", *paths]):
        with pytest.raises(InputError, match=r"format kraken .*other\.txt.*--skip-other-files"):
            read(given)
        corpus = read(given, skip_other_files=True)
        assert corpus.ids == ["a", "b"] and "other.txt" in " ".join(corpus.notes)


def test_files_of_two_kinds_are_never_mixed_nor_is_a_damaged_one_skipped(saved):
    paths = [saved(BRACKEN, "a.txt"), saved(REPORTS["Bracken, genera"][1], "b.txt"), saved(KRAKEN, "c.txt")]
    with pytest.raises(InputError, match=r"As many files .*\(species\).*\(genus\)"):
        read(paths, skip_other_files=True)
    assert read(paths, format="kraken", skip_other_files=True).ids == ["c"]
    with pytest.raises(InputError, match=r"d\.txt: Line 4"):
        read([paths[2], saved(KRAKEN.replace("\t90\t", "\tx\t"), "d.txt")], skip_other_files=True)


def test_a_folder_of_unknown_tables_is_not_counted_as_words(saved, seen):
    saved("taxon\treads\tpercent\noak\t3\t75\nash\t1\t25\n", "all/a.txt")
    folder = saved("taxon\treads\tpercent\nash\t2\t100\n", "all/b.txt").parent
    with pytest.raises(InputError, match=r"--column.*--input-format text"):
        read(folder)
    assert seen(read(folder, column="reads")) == (["a", "b"], ["oak", "ash"], [[3, 1], [0, 2]])
    assert "percent" in read(folder, format="text").features


def test_a_folder_of_prose_with_numbers_in_it_is_still_text(saved):
    saved("Chapter 1\n", "all/a.txt")
    saved("oak,3\nash,1\n", "all/b.txt")
    assert "chapter" in read(saved("In 1999, 3 oaks fell.\nBy 2001, all had.\n", "all/c.txt").parent).features


def test_tables_of_items_are_put_together(saved, seen, tmp_path):
    corpus = read([saved("id,a,b,site\nx,1,2,gut\n", "1.csv"), saved("id,c,a\ny,3,4\n", "2.csv")])
    assert seen(corpus) == (["x", "y"], ["a", "b", "c"], [[1, 2, 0], [4, 0, 3]])
    assert corpus.metadata == {"site": ["gut", None]}
    np.save(tmp_path / "rows.npy", [[0, 0], [1, 2]])
    assert seen(read([tmp_path / "rows.npy"] * 2, skip_empty=True)) == ([1, 3], None, [[1, 2], [1, 2]])
    with pytest.raises(InputError, match=r"3\.csv: It has 3 columns, and the first file has 2"):
        read([tmp_path / "rows.npy", saved("4,2,7\n", "3.csv")])
    with pytest.raises(InputError, match=r"absent\.txt: No such file"):
        read([saved(KRAKEN), tmp_path / "absent.txt"], skip_other_files=True)
    with pytest.raises(InputError, match="list of paths is empty"):
        read([])

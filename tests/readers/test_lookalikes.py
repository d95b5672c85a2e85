"""Files that would pass for a table of items are refused or get a warning, and tables like them are still read."""

import gzip

import pytest

from infoindex import InputError, read


def tsv(text):
    """Lines are parted by | and cells by spaces. A ~ is a space within a cell."""
    return text.replace(" ", "\t").replace("~", " ").replace("|", "\n") + "\n"


BLAST = "q1 s1 98.5 200 3 0 1 200 401 600 1e-50 350|q2 s7 100.000 50 0 0 1 150 90 41 0.0 99.8"
GFF = "c1 tool gene 10 90 . + . ID=a|c2 tool CDS 5 70 0.5 - 0 ID=b"
SAM = "r1 0 c1 7 60 4M * 0 0 ACGT IIII|r2 4 * 0 0 * * 0 0 ACGT IIII"


@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("BLAST", BLAST),
        ("BLAST", "qseqid sseqid pident length|q1 s1 98.5 200|q2 s7 100 50"),
        ("BLAST", "#~BLASTN~2.14.0+|#~2~hits~found|" + BLAST),
        ("PAF", "q1 900 0 800 + t1 5000 10 820 700 810 60 tp:A:P|q2 500 5 400 - t1 5000 0 390 380 395 0 tp:A:S"),
        ("SAM", SAM),
        ("SAM", "@HD VN:1.6|" + "@SQ SN:c1 LN:90|" * 20 + SAM),
        ("GFF", "##gff-version~3|" + GFF),
        ("GTF", GFF.replace("ID=a", 'gene_id~"a";')),
        ("VCF", "##fileformat=VCFv4.2|#CHROM POS ID REF ALT QUAL FILTER INFO|1 50 . A G,T 30 PASS DP=9"),
        ("BED", "chr1 100 200|chr2 50 300"),
        ("BED", "track~name=peaks|chr1 100 200 0.5|chrX 50 300 2"),
        ("BED", "1 100 200 a 0 +|2 50 300 b 9 -"),
    ],
)
def test_a_list_of_records_is_refused_by_name(what, text, saved):
    for options in ({}, {"items": "columns"})[: 1 if what == "VCF" else 2]:
        with pytest.raises(InputError, match=f"looks like [^,]*{what}.*--input-format table"):
            read(saved(tsv(text)), **options)


def test_a_suffix_is_evidence_and_the_format_overrules_it(saved):
    text, rows = tsv("a 100 200|b 50 300"), [[100, 200], [50, 300]]
    with pytest.raises(InputError, match="BED"):
        read(saved(text, "peaks.bed"))
    assert read(saved(text)).matrix.tolist() == read(saved(text, "peaks.bed"), format="table").matrix.tolist() == rows


@pytest.mark.parametrize(
    ("text", "options", "shape"),
    [
        ("a 900 7 1|b 500 2 0", {}, (2, 3)),
        ("chr1 9 2|chr2 3 4", {}, (2, 2)),
        ("a gut 9 20 3 0 1 2 4 6 1 3|b skin 7 50 0 0 1 5 9 4 0 9", {}, (2, 10)),
        ("a S 1 2 3 4|b F 4 3 2 1", {}, (2, 4)),
        ("#chr start end p q|chr1 10 20 1 2|chr1 30 40 3 4", {"items": "columns"}, (2, 2)),
        ("id a b|CD1 1 2|CD2 3 4|CD3 5 6", {}, (3, 2)),
        ("id AAACATACAACCAC AAACATTGAGCTAC|p 1 2|q 3 4", {}, (2, 2)),
        ("0 5 3 0.25 7|1 9 4 0.125 2", {}, (2, 5)),
    ],
)
def test_a_table_that_is_somewhat_like_those_is_read(text, options, shape, saved):
    corpus = read(saved(tsv(text)), **options)
    assert corpus.matrix.shape == shape and not any(note.startswith("Warning") for note in corpus.notes)


def test_idxstats_whose_end_cannot_be_seen_in_advance_is_not_read_as_items(saved, monkeypatch):
    monkeypatch.setattr("infoindex.readers.source._LARGEST_CHUNK", 256)
    path = saved(gzip.compress(tsv("".join(f"c{row} 900 7 1|" for row in range(200)) + "* 0 0 40").encode()))
    with pytest.raises(InputError, match="--input-format idxstats"):
        read(path)
    assert read(path, format="idxstats").matrix.tolist() == [[7] * 200]


@pytest.mark.parametrize("header", ["", "#doc~name~topic~proportion~...|"])
def test_mallet_pairs_without_their_last_weight_are_refused(header, saved):
    with pytest.raises(InputError, match="the last topic, 1, has no weight"):
        read(saved(tsv(header + "0 a 2 0.5 0 0.3 1|1 b 1 0.7 2 0.2 0")))


@pytest.mark.parametrize(
    ("tool", "text"),
    [
        ("Kraken", "unclassified U 20.00 40 40 0|root R 80.00 160 10 1"),
        ("Kraken", "11 45.0 50 90 S ~~~~Quercus~robur|13 15.0 30 30 S ~~~~Quercus~ilex"),
        ("Kraken", "40 20.00 40 U 0 unclassified|160 80.00 10 R 1 root"),
        ("Kraken", "20.00 40 40 U 0 unclassified|80.00 10 160 R 1 root"),
        ("mOTUs", "Taxonomy mOTU p q|d__B;s__a m1 3 1|d__B;s__b m2 1 2"),
        ("mOTUs", "p q #consensus_taxonomy|7 1 g1|2 4 g2"),
        ("HUMAnN", "p_Abundance q_Abundance #~Pathway|7 1 g1|2 4 g2"),
        ("N_unmapped", "9 9 9 N_unmapped|7 1 6 g1|2 0 2 g2"),
    ],
)
def test_a_report_whose_columns_were_moved_is_refused(tool, text, saved):
    with pytest.raises(InputError, match=f"looks like .*{tool}.*as the tool wrote it"):
        read(saved(tsv(text)))


@pytest.mark.parametrize(
    "text",
    [
        "AAACATACAACCAC AAACATTGAGCTAC|CD79B 1 2|LTB 3 4",
        "id AAACCTGAGAAGGCCT-1 AAACCTGAGACAGACC-1|x 1 2|y 3 4",
        "id p q|Rpl13 1 2|Cd4 3 4|Slc2a1 5 6|Ltb 1 1",
    ],
)
def test_genes_in_rows_or_cells_in_columns_get_a_warning(text, saved):
    with pytest.warns(UserWarning, match="--items columns"):
        read(saved(tsv(text)))
    assert read(saved(tsv(text)), items="rows").notes == ()

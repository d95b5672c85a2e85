import gzip
from collections import Counter

import numpy as np
import pytest

from infoindex import InputError, read
from infoindex.readers.formats.text import count_texts, words

COUNTED = (["café", "cat", "the"], [[1, 0, 0], [0, 1, 2]])


def reverse_complement(sequence):
    return sequence[::-1].translate(str.maketrans("ACGT", "TGCA"))


def naive_kmers(sequence, k, fold_strands):
    sequence = sequence.upper().replace("U", "T")
    found = [sequence[i : i + k] for i in range(len(sequence) - k + 1) if "N" not in sequence[i : i + k]]
    return Counter(min(kmer, reverse_complement(kmer)) if fold_strands else kmer for kmer in found)


def kmers_of(corpus, row):
    entries = corpus.matrix[[row]]
    columns = entries.nonzero()[1]
    k = corpus.counting["k"]
    spelt = ["".join("ACGT"[column >> 2 * i & 3] for i in reversed(range(k))) for column in columns]
    names = spelt if corpus.features is None else [corpus.features[column] for column in columns]
    return dict(zip(names, entries.data if k > 6 else entries[0, columns], strict=True))


@pytest.mark.parametrize("fold_strands", [True, False])
@pytest.mark.parametrize("k", [1, 4, 7, 15])
def test_kmers_match_a_plain_count(k, fold_strands, saved, monkeypatch):
    monkeypatch.setattr("infoindex.readers.formats.kmers._WINDOWS", 50)
    monkeypatch.setattr("infoindex.readers.formats.sequences._BATCH", 300)
    generator = np.random.default_rng(k)
    sequences = ["".join(generator.choice(list("ACGTacgu" * 5 + "N"), size)) for size in (200, 0, 3, 120, 49, 0)]
    fasta = "".join(f">s{i}é remark\n{s[:60]}\n{s[60:]}\n" for i, s in enumerate(sequences))
    fastq = "".join(f"@s{i}é remark\r\n{s}\r\n+\r\n{'@' * len(s)}\r\n" for i, s in enumerate(sequences))
    for content in (fasta, gzip.compress(fastq.encode())):
        corpus = read(saved(content), kmer=k, fold_strands=fold_strands)
        assert corpus.ids == [f"s{i}é" for i in range(6)]
        assert [kmers_of(corpus, row) for row in range(6)] == [naive_kmers(s, k, fold_strands) for s in sequences]


def test_queries_are_counted_as_their_corpus(saved):
    counting = read(saved(">a\nACGT\n"), kmer=2, fold_strands=False).counting
    assert kmers_of(read(saved(">q\nTT-T\n"), counting=counting), 0) == {"TT": 2}
    assert kmers_of(count_texts(["ttt"], counting), 0) == {"TT": 2}
    with pytest.raises(InputError, match="holds 2-mers"):
        read(saved(">q\nTTT\n"), counting=counting, kmer=3)
    with pytest.raises(InputError, match="holds word counts"):
        read(saved(">q\nTTTT\n"), counting=count_texts(["a"]).counting)


@pytest.mark.parametrize("k", [2, 7])
def test_each_file_in_a_folder_of_sequences_is_one_item(k, saved):
    saved(">1\nAAAAAAAA\n>2\nCCCCCCC\n", "genomes/a.fna")
    folder = saved(gzip.compress(b"@r\nACACACA\n+\nIIIIIII\n"), "genomes/b.fq.gz").parent
    corpus = read(folder, kmer=k)
    assert corpus.ids == ["a.fna", "b.fq.gz"]
    assert kmers_of(corpus, 0) == naive_kmers("AAAAAAAANCCCCCCC", k, True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (">p\nMKVLEE\n", "Base 4 of the record 'p' is 'L'"),
        (">\nACGT\n", "no name"),
        ("@a\nACGT\n+\nIIII\n@b\nACGT\n+\nII\n", "Line 8"),
        ('{"text": "a"}\n{"text": 5}\n', "Line 2 has no text"),
        ('{"text": "a"}\n{"text": "b",}\n', "Line 2, column 14"),
        ('{"question": "a", "answer": "b"}\n', "--field"),
        ("[[1, 2, 3], [4, 5, 6]]", "must be an object"),
    ],
)
def test_broken_records_are_refused(content, message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(content))


@pytest.mark.parametrize(
    "counting",
    [[], {}, {"kind": "words", "version": 2}, {"kind": "kmers", "k": 99, "fold_strands": True}, {"kind": ["kmers"]}],
)
def test_a_counting_from_a_strangers_index_is_checked(counting, saved):
    with pytest.raises(InputError, match="does not know"):
        read(saved(">a\nACGT\n"), counting=counting)
    with pytest.raises(InputError, match="does not know"):
        count_texts(["a"], counting)


def test_words_of_any_script():
    assert words("Cafe\u0301 STRASSE Straße snake_case ﬁx 42") == [
        "café",
        "strasse",
        "strasse",
        "snake",
        "case",
        "fix",
        "42",
    ]
    assert words("हिन्दी भाषा, 東京tower") == ["हिन्दी", "भाषा", "東", "京", "tower"]


def test_a_folder_of_texts(saved, seen):
    saved("CAFÉ".encode("cp1252"), "texts/a.txt")
    saved("The cat, the.".encode("utf-16"), "texts/sub/b.md")
    saved("hidden", "texts/.DS_Store")
    corpus = read(saved(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "texts/c.png").parent)
    assert seen(corpus) == (["a.txt", "sub/b.md"], *COUNTED)
    assert "'c.png'" in corpus.notes[0] and "'a.txt'" in corpus.notes[1]


@pytest.mark.parametrize(
    ("content", "options", "ids"),
    [
        ('{"id": "007", "text": "Café"}\n\n{"id": 1e5, "text": "the cat\\nthe"}', {}, ["007", "1e5"]),
        ('{"ID": 7, "Story": "café"}\n{"ID": 3, "Story": "the the cat"}', {}, [7, 3]),
        ('{"text": "no", "title": "café"}\n{"text": "no", "title": "the the cat"}', {"field": "title"}, None),
        ('[\n {"text": "café"},\n {"text": "the the cat"}\n]', {}, None),
        ("café\n\nthe cat the\n", {"format": "lines"}, [1, 3]),
    ],
)
def test_one_document_a_record(content, options, ids, saved, seen):
    assert seen(read(saved(content), **options)) == (ids, *COUNTED)


def test_a_query_of_an_index_of_words_may_be_prose_or_a_table(saved, seen):
    counting = count_texts(["a"]).counting
    assert seen(read(saved("Cat, 2 cats,\ncat"), counting=counting)) == (
        ["data.txt"],
        ["2", "cat", "cats"],
        [[1, 2, 1]],
    )
    assert seen(read(saved("doc,word,n\nq,cat,2\n"), counting=counting)) == (["q"], ["cat"], [[2]])

"""Damaged files give a sound corpus or an InputError. READER_FUZZ_ROUNDS sets how many of each kind are tried."""

import io
import os
import random

import numpy as np
import pytest

from infoindex import InputError, read
from infoindex.readers.registry import FORMATS

ROUNDS = int(os.environ.get("READER_FUZZ_ROUNDS", "120"))
SEEDS = [
    'Title\nid,a,b,note\nx,1,2.5,"p, q"\ny,"3,000",4,r\n',
    "a;b\nx;1,5;2\ny;1.000;4\n",
    "# a b c\n1 2 3\n4 5 6\n",
    "doc,word,count\nd,w,1\nd,v,2\ne,w,3\n",
    "#OTU ID\ts\tt\ttaxonomy\n1\t2\t3\tk__a; p__b\n",
    "label\tGroup\tnumOtus\ta\tb\n0.03\tx\t2\t1\t2\n0.05\tx\t1\t3\n",
    "clade_name\ts\nk__a\t100\nk__a|s__b\t100\n",
    "#doc name topic proportion\n0\td\t1\t0.75\t0\t0.25\n",
    "0\td\t0.25\t0.75\n1\te\t0.5\t0.5\n",
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1.5\n2 1 3\n",
    "%%MatrixMarket matrix array integer general\n2 1\n1\n2\n",
    "2\n3\n2\n1 1 1\n2 3 4\n",
    "2 0:1 3:2\n1 1:5\n",
    "+1 qid:1 1:0.5 4:2 # c\n-1 2:1e3\n",
    '{"matrix_type":"sparse","shape":[1,1],"data":[[0,0,2]],"rows":[{"id":"a"}],"columns":[{"id":"s"}]}',
    '{"id": 1, "text": "a b"}\n{"id": 2, "text": "b é"}\n',
    ">a x\nACGTN\nAC\n>b\nGGGTT\n",
    "@a\nACGTA\n+\nIIIII\n@b\nGGGTT\n+\nIIIII\n",
]
SNIPPETS = [
    *(bytes([byte]) for byte in b'\n\r\t ,;:."#-e019%>@{[|\0\xff'),
    b"nan",
    b"9" * 30,
    b"1e999",
    "²é\x85".encode(),
]
OPTIONS = [{}] * 8 + [{"format": name} for name in FORMATS] + [{"items": "columns"}, {"skip_lines": 1}] * 2
OPTIONS += [{name: value} for name in ("header", "names", "missing_as_zero", "skip_empty") for value in (True, False)]


def damaged(data, generator, snippets=SNIPPETS):
    for _ in range(generator.randint(1, 4)):
        start, other = (generator.randint(0, len(data)) for _ in range(2))
        inserted = generator.choice([b"", data[other : other + 12], *generator.sample(snippets, 3)])
        data = data[:start] + inserted + data[start + generator.choice([0, 0, 1, 1, 5, 50]) :]
    return data


def outcome(data, options):
    try:
        return read(io.BytesIO(data), **options)
    except InputError as error:
        return str(error)
    except Exception as error:
        raise AssertionError(f"{data!r} with {options}") from error


@pytest.mark.parametrize("seed", SEEDS, ids=range(len(SEEDS)))
def test_damage_gives_a_sound_corpus_or_a_message(seed):
    generator = random.Random(seed)
    assert len(read(io.StringIO(seed))) > 0
    for _ in range(ROUNDS):
        corpus = outcome(damaged(seed.encode(), generator), generator.choice(OPTIONS))
        if isinstance(corpus, str):
            assert corpus.isprintable()
            continue
        assert min(corpus.matrix.shape) > 0
        for names, size in zip((corpus.ids, corpus.features), corpus.matrix.shape, strict=True):
            assert names is None or len(names) == len(set(names)) == size


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_pyarrow_and_the_row_parser_agree_on_damaged_tables(delimiter, small_chunks, monkeypatch, seen):
    generator = random.Random(delimiter)
    rows = [f'r{row},{row % 7},0.{row}5,"note"\n'.replace(",", delimiter).encode() for row in range(70)]
    for _ in range(ROUNDS // 4):
        data = b"".join([*rows[:60], damaged(b"".join(rows[60:]), generator, SNIPPETS[:20])])
        options = {"missing_as_zero": generator.random() < 0.5, "rename_repeats": True}
        results = []
        for threshold in (0, np.inf):
            monkeypatch.setattr("infoindex.readers.tables.delimited.ARROW_BYTES", threshold)
            result = outcome(data, options)
            results.append(result if isinstance(result, str) else seen(result))
        assert results[0] == results[1], data

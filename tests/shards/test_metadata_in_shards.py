"""Metadata and feature labels go through a folder as through one index."""

import numpy as np
import pytest

from infoindex import Corpus, Index, InputError, Range

SITES = ["gut", "skin", None, "tongue", "gut"] * 46
COLUMNS = {"site": SITES, "year": list(range(1900, 2130))}
LABELS = [f"taxon {n}" for n in range(6)]


@pytest.fixture(params=["order", "clusters"])
def build(request, folder):
    return lambda data, **options: Index.build_shards(data, folder, 80, partition=request.param, **options)


@pytest.mark.parametrize("remote", [False, True])
def test_filters_and_predictions_agree_with_one_index(remote, build, rows, queries, folder, tmp_path, same, request):
    client = request.getfixturevalue("client") if remote else None
    np.save(tmp_path / "rows.npy", rows)
    index = build(tmp_path / "rows.npy", metadata=COLUMNS, feature_labels=LABELS, client=client)
    whole = Index.build(rows, metadata=COLUMNS, feature_labels=LABELS)
    assert index.metadata == COLUMNS
    for each in index, whole:
        each.add(rows[:40], metadata={"site": ["nose"] * 40, "depth": np.arange(40) / 2})
        each.remove(range(0, 270, 4))
    assert Index.open(folder).metadata == whole.metadata
    assert (index.feature_labels, index.info()["metadata"]) == (dict(enumerate(LABELS)), ["site", "year", "depth"])
    for where in {"site": ["gut", "nose"]}, {"site": "skin", "year": Range(2100, None)}, {"depth": Range(99, None)}:
        same(index.search(queries, 9, where=where), whole.search(queries, 9, where=where))
        same(index.within(queries, 0.02, where=where), whole.within(queries, 0.02, where=where))
    both = {"where": {"site": "gut"}, "among": whole.ids[::-3]}
    same(index.search(queries, **both), whole.search(queries, **both))
    for given, column in (queries, "site"), (None, "year"):
        np.testing.assert_equal(tuple(index.predict(given, column, 5)), tuple(whole.predict(given, column, 5)))
    assert index.rows([269, 1, 77]).metadata == whole.rows([269, 1, 77]).metadata
    assert index.explain(queries[20], 1)[0].label == whole.explain(queries[20], 1)[0].label
    index.save(tmp_path / "one.h5")
    assert Index.open(tmp_path / "one.h5").metadata == whole.metadata


def test_a_table_is_joined_by_id_across_blocks(build, rows, tmp_path):
    ids, path = [f"s{n}" for n in range(230)], tmp_path / "samples.tsv"
    path.write_text("id\tage\n" + "".join(f"s{n}\t{n}\n" for n in range(229, 0, -1)))
    blocks = [Corpus(rows[:60], ids[:60], metadata={"site": SITES[:60]}), Corpus(rows[60:], ids[60:])]
    with pytest.warns(UserWarning, match="1 of the 230 items: 's0'"):
        index = build(blocks, metadata=path)
    np.testing.assert_equal(index.metadata["age"], [np.nan, *range(1, 230)])
    assert index.metadata["site"].tolist() == SITES[:60] + [None] * 170


def test_a_build_with_other_metadata_keeps_no_stale_shard(build, rows):
    build(rows, metadata={"site": SITES})
    assert build(rows, metadata={"site": SITES[::-1]}).metadata == {"site": SITES[::-1]}
    with pytest.raises(InputError, match="231 values, but there are 230 rows"):
        build(rows, metadata={"site": [*SITES, "gut"]})


def test_labels_are_kept_under_mahalanobis(build, rows):
    assert build(rows, divergence="mahalanobis", feature_labels=LABELS).feature_labels == dict(enumerate(LABELS))

"""Inputs that have tripped other libraries, on every path that a search can take."""

import math

import numpy as np
import pytest
from scipy.sparse import csr_array

from infoindex import Index, InputError, divergence

# name: method, layout, and the number of far rows that follow the items. Without any, all are evaluated directly.
PATHS = {
    "direct": ("auto", np.array, 0),
    "sparse direct": ("auto", csr_array, 0),
    "scan": ("scan", np.array, 600),
    "postings": ("postings", csr_array, 600),
    "graph": ("hnsw", np.array, 30),
    "sparse graph": ("hnsw", csr_array, 30),
}

VALUES = [
    ([1, 3, 7], [0.3, 0.9, 2.1], "js_distance", 0),
    (np.full(10, 0.1, np.float32), np.full(10, 0.1, np.float32), "hellinger", 0),
    ([3, 1, 0, 0], [0, 1, 1, 0], "js", 0.4544543674),
    ([3, 1, 0, 0], [0, 1, 1, 0], "hellinger", 0.8040190355),
    ([3, 1, 0, 0], [0, 1, 1, 0], "chi2", 4 / 3),
    ([1, 1, 0], [1, 2, 1], "kl", 0.3465735903),
    ([1, 2, 1], [1, 1, 0], "reverse_kl", 0.3465735903),
    ([1, 2, 1], [1, 1, 0], "kl", math.inf),
    ([0.6, 0.3, 0, 0], [0.5, 0.5, 0, 0], "js", 0.0143625916),
    ([1, 1, 0], [1, 2, 1], "chi2", 1 / 3),
    ([1, 1, 0], [1, 2, 1], "hellinger", 0.3826834324),
    ([3, 1], [1, 3], "js", 0.1308120359),
    ([3, 1], [1, 3], "js_distance", 0.3616794657),
    ([3, 1], [1, 3], "jensenshannon", 0.3616794657),
    ([3, 1], [1, 3], "chi2", 0.5),
    ([1, 0], [0, 1], "js", math.log(2)),
    ([1, 0], [0, 1], "bhattacharyya", math.inf),
]


class Path:
    def __init__(self, method, layout, far):
        self.method, self.layout, self.far = method, layout, far
        self.options = {"effort": 64} if method == "hnsw" else {}

    def table(self, rows):
        """The rows, with columns for the far ones."""
        return np.pad(np.array(rows), ((0, 0), (0, 4 * bool(self.far))))

    def build(self, items, name="js"):
        table = self.table(items)
        far = np.zeros((self.far, table.shape[1]), table.dtype)
        far[:, -4:] = np.random.default_rng(0).integers(1, 99, far[:, -4:].shape)
        index = Index.build(self.layout(np.vstack((table, far))), name, method=self.method, threads=1)
        assert self.method in ("auto", index.info()["method"])
        return index

    def search(self, items, query, name="js", k=None):
        found = self.build(items, name).search(self.layout(self.table([query])), k or len(items), **self.options)
        return found.ids[0].tolist(), found.divergences[0].tolist()


@pytest.fixture(params=PATHS)
def path(request):
    return Path(*PATHS[request.param])


@pytest.mark.parametrize(("p", "q", "name", "value"), VALUES)
def test_the_value_of_a_pair(p, q, name, value):
    for layout in np.array, csr_array:
        assert divergence(layout([p]), layout([q]), name) == pytest.approx(value, abs=1e-10)


@pytest.mark.parametrize(("p", "q", "name", "value"), VALUES)
def test_the_value_of_a_search(path, p, q, name, value):
    assert path.search([q], p, name) == ([0], [pytest.approx(value, rel=1e-5, abs=1e-8)])


def test_close_rows_do_not_cancel():
    assert divergence([1000000, 1000001], [1000001, 1000000], "js_distance") == pytest.approx(3.535532e-7, abs=1e-13)


def test_an_infinite_kl_ranks_last(path):
    assert path.search([[1, 1, 0], [1, 1, 50]], [1, 2, 1], "kl") == ([1, 0], [pytest.approx(1.933, abs=1e-3), math.inf])


@pytest.mark.parametrize(("name", "order", "value"), [("kl", [1, 0], 0.1163218), ("reverse_kl", [0, 1], 0.0996505)])
def test_the_direction_of_kl(path, name, order, value):
    ids, values = path.search([[999, 1], [7, 3]], [9, 1], name)
    assert (ids, values[0]) == (order, pytest.approx(value, abs=1e-7))


@pytest.mark.parametrize("name", ["js", "hellinger", "chi2", "kl"])
def test_raw_counts(path, name):
    assert path.search([[0, 5], [7, 0], [10, 30]], [1, 3], name, k=1) == ([2], [0])


@pytest.mark.parametrize(
    ("row", "words"), [([1, math.nan, 2], "row 1, column 1 is NaN"), ([0, 0, 0], "Every entry in row 1 is zero")]
)
def test_a_bad_row_is_named(path, row, words):
    rows, index = [[1, 2, 3], row], path.build([[1, 2, 3]])
    with pytest.raises(InputError, match=words):
        path.build(rows)
    for use in index.search, index.add, lambda queries: index.within(queries, 1):
        with pytest.raises(InputError, match=words):
            use(path.layout(path.table(rows)))


def test_copies_do_not_cut_the_graph_apart(path):
    items = np.repeat([[8, 1, 1], [1, 8, 1], [1, 1, 8]], 200, axis=0)
    assert path.search(items, [1, 1, 8], k=150) == (list(range(400, 550)), [0] * 150)


def test_k_above_the_item_count(path):
    ids, values = path.search([[5, 1], [1, 1], [2, 1]], [1, 1], k=path.far + 5)
    assert ids == [1, 2, 0, *range(3, path.far + 3)]
    assert values == sorted(values)


def test_an_item_is_left_out_by_id_and_not_by_value(path):
    index = path.build([[1, 2], [2, 1], [1, 2]])
    ids, values = index.knn_graph(2, **path.options)
    assert (ids[:3].tolist(), values[:3, 0].round(3).tolist()) == ([[2, 1], [0, 2], [0, 1]], [0, 0.057, 0])
    assert index.neighbours_of(0, 1, **path.options).ids.tolist() == [2]


@pytest.mark.parametrize(("given", "held"), [("js", "js"), ("JensenShannon", "js_distance"), ("chi2", "chi2")])
def test_an_index_names_the_number_that_it_holds(given, held):
    index = Index.build([[3, 1], [1, 3]], given)
    assert index.divergence == index.info()["divergence"] == held
    assert f"by {held}" in repr(index)

"""Lower bounds on the sum of terms of every query with every item, in two ways that NumPy is quick at."""

from functools import cached_property

import numpy as np

from infoindex.codes.row_maps import FeatureRowMap, Mapped, RowMap, fit_row_map
from infoindex.data.rows import Rows, SparseRows, take, to_dense, to_sparse
from infoindex.divergences.exact import ROUNDING
from infoindex.divergences.on_arrays import CHUNK
from infoindex.divergences.space import Space
from infoindex.embedding.maps import minimax
from infoindex.embedding.maps.feature_map import FeatureMap

_MAP_SIZE = 4  # features per coordinate. More cost a longer product, and fewer leave more items to evaluate exactly.
_VECTOR_ROUNDING = 2e-6  # of a vector's length: several float32 operations' worth


class ProductBounds:
    """Bounds from one matrix product of the mapped rows. See `codes/row_maps.py`."""

    def __init__(self, space: Space, rows: Rows) -> None:
        self.space, self.rows = space, rows
        divergence = space.divergence
        self.size = _MAP_SIZE if divergence.has_longer_maps else 1
        # Other columns can only add to a sum, so a bound may leave them out.
        self.columns = np.arange(rows.shape[1]) if isinstance(rows, np.ndarray) else np.unique(rows.columns)

    def seconds(self, queries: Rows) -> float:
        mapped = queries.shape[0] + ("_items" not in vars(self)) * self.rows.shape[0]
        return self.size * len(self.columns) * (5e-9 * mapped + (5e-11 * queries.shape[0] + 3e-10) * self.rows.shape[0])

    def __call__(self, queries: Rows) -> np.ndarray:
        row_map, items, item_offsets, item_squares = self._items
        shares = self._dense(queries)
        vectors, offsets, squares = _widened(row_map.queries(shares))
        products, squares = vectors @ items.T, squares[:, None]
        if row_map.inner:
            rounding = _VECTOR_ROUNDING * np.sqrt(squares * item_squares) + 1e-12
            bounds = offsets[:, None] + item_offsets - 2 * products - rounding
            return np.where(self._is_infinite(shares), np.inf, bounds)
        distances = np.sqrt(np.maximum((1 - 1e-12) * (squares + item_squares) - 2 * products, 0))
        distances -= _VECTOR_ROUNDING * (np.sqrt(squares) + np.sqrt(item_squares))
        return np.maximum(distances, 0) ** 2 / row_map.stretch

    @cached_property
    def _items(self) -> tuple[RowMap, np.ndarray, np.ndarray, np.ndarray]:
        rows, name = self._dense(self.rows), self.space.divergence.feature_map
        if name:
            feature_map = _NumpyFeatureMap(*minimax.constants(name, self.size))
            row_map: RowMap = FeatureRowMap(feature_map, minimax.worst_error(name, self.size))
        else:
            row_map = fit_row_map(self.space, rows)
        return row_map, *_widened(row_map.items(rows))

    def _dense(self, rows: Rows) -> np.ndarray:
        if isinstance(rows, np.ndarray) and rows.shape[1] > self.columns[-1]:
            return rows if rows.shape[1] == len(self.columns) else rows[:, self.columns]
        rows = to_sparse(rows)
        places, known = _places(self.columns, rows.columns)
        return to_dense(rows._replace(columns=places, width=len(self.columns)).only(known))

    def _is_infinite(self, queries: np.ndarray) -> np.ndarray | bool:
        """Without smoothing, KL is infinite if the first row has a feature that the second lacks."""
        if self.space.smoothing:
            return False
        in_query, in_item = ((side > 0).astype(np.float32) for side in (queries, self._dense(self.rows)))
        first = in_item.sum(axis=1) if self.space.divergence.row_map == "query logs" else in_query.sum(axis=1)[:, None]
        return in_query @ in_item.T < first


class _NumpyFeatureMap(FeatureMap):
    def _map(self, values: np.ndarray, out: np.ndarray) -> None:
        for start in range(0, len(values), CHUNK):
            some = values[start : start + CHUNK]
            roots, logs = np.sqrt(some), np.log(np.maximum(some, np.float32(1e-37)))
            features = iter(out.reshape(-1, self.size)[start : start + CHUNK].T)
            for frequency, weight in zip(self.frequencies.tolist(), self.weights.tolist(), strict=True):
                for wave in (np.cos, np.sin) if frequency else (np.ones_like,):
                    np.multiply(weight**0.5 * roots, wave(frequency * logs), next(features))


def _widened(mapped: Mapped) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vectors in float64, in which a product loses nothing that matters, with their offsets and squared lengths."""
    vectors = np.asarray(mapped[0], np.float64)
    return vectors, mapped[1], np.einsum("ij,ij->i", vectors, vectors)


class SharedFeatureBounds:
    """The sums themselves, less their rounding error, at the cost of the features that a query shares with an item.

    A feature that only one row has adds its share times a constant. So a sum is that of two rows with nothing in
    common, corrected for each shared feature. This is for the divergences that keep float32 rows: theirs is finite.
    """

    def __init__(self, space: Space, rows: SparseRows) -> None:
        assert space.divergence.term32
        self.term, self.count = space.divergence.term32, rows.shape[0]
        order = np.argsort(rows.columns, kind="stable")
        self.columns, starts = np.unique(rows.columns[order], return_index=True)
        self.postings = SparseRows(np.append(starts, len(order)), rows.row_numbers()[order], rows.values[order], 0)

    def seconds(self, queries: Rows) -> float:
        places, known = _places(self.columns, to_sparse(queries).columns)
        return 1e-4 * queries.shape[0] + 2e-8 * float(np.diff(self.postings.starts)[places[known]].sum())

    def __call__(self, queries: Rows) -> np.ndarray:
        queries = to_sparse(queries)
        places, known = _places(self.columns, queries.columns)
        queries = queries._replace(columns=places).only(known)
        query_alone, item_alone = self.term(*np.eye(2, dtype=np.float32))
        disjoint = float(query_alone + item_alone)
        sums = np.full((queries.shape[0], self.count), disjoint * (1 - 2 * ROUNDING))
        for query in range(queries.shape[0]):
            own = slice(queries.starts[query], queries.starts[query + 1])
            shared = take(self.postings, queries.columns[own])
            assert isinstance(shared, SparseRows)
            shares = np.repeat(queries.values[own], np.diff(shared.starts))
            for start in range(0, len(shares), CHUNK):
                p, q, items = (each[start : start + CHUNK] for each in (shares, shared.values, shared.columns))
                sums[query] += np.bincount(items, self.term(p, q) - query_alone * p - item_alone * q, self.count)
        return sums


def _places(columns: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each wanted column is among the ascending `columns`, and whether it is there at all."""
    places = np.minimum(np.searchsorted(columns, wanted), len(columns) - 1)
    return places, columns[places] == wanted

"""`Index`: the front that checks arguments, and hands the work to the parts below."""

import inspect
import math
import os
import threading
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from infoindex.data.conversion import as_corpus
from infoindex.data.corpus import Corpus
from infoindex.data.ids import as_ids
from infoindex.data.metadata import Metadata
from infoindex.data.results import Contribution, Neighbours, Prediction
from infoindex.divergences.space import Space
from infoindex.errors import InputError
from infoindex.hdf5 import file
from infoindex.hdf5.contents import Contents
from infoindex.jit.threads import thread_count
from infoindex.search.settings import Accuracy, Settings
from infoindex.search.tuning.calibration import recalls
from infoindex.segments import stored_items, voting
from infoindex.segments.annotating import annotated
from infoindex.segments.filters import eligible
from infoindex.segments.state import SingleIndex, State
from infoindex.support import checks


class Index:
    """Finds the nearest distributions. Make one with `Index.build`, `Index.build_shards` or `Index.open`.

    Any number of threads may search it while others change it. Each call sees one whole state.

    >>> index = Index.build([[0, 5], [7, 0], [10, 30]], ids=["a", "b", "c"])
    >>> ids, values = index.search([1, 3], k=2)
    >>> ids.tolist(), values.round(4).tolist()
    (['c', 'a'], [0.0, 0.0956])
    """

    def __init__(self, snapshot: State, /) -> None:
        if not hasattr(snapshot, "nearest"):
            raise TypeError("Make an index with Index.build(data) or Index.open(path).")
        self._snapshot, self._changing = snapshot, threading.Lock()

    @classmethod
    def build(
        cls,
        data: Any,
        divergence: str = "js",
        ids: Any = None,
        recall: float = 0.99,
        seed: int = 0,
        threads: int | None = None,
        method: str = "auto",
        projection: str = "auto",
        dim: int | None = None,
        *,
        map_size: int | None = None,
        degree: int | None = None,
        build_effort: int | None = None,
        smoothing: float = 0.0,
        form: Any = None,
        metadata: Any = None,
        feature_labels: Any = None,
    ) -> "Index":
        """Indexes rows of counts or probabilities: an array, lists, SciPy sparse, a frame or a `Corpus`.

        Args:
            divergence: js, js_distance, hellinger, chi2, bhattacharyya, kl, reverse_kl or mahalanobis.
            ids: Integers or strings. The default is the data's own names, or else the row numbers.
            recall: The share of the true neighbours that a search finds, for queries that resemble the rows.
            seed: Fixes the plan. With `threads=1` it fixes the graph too.
            method: hnsw, scan, postings, or auto to choose by measuring.
            projection: Of the graph's codes: none, gaussian, rademacher, sparse, hadamard, pca or auto.
            dim: The dimensions to project to.
            map_size: Features per coordinate of the minimax map.
            degree: The most links that a node may have.
            build_effort: hnswlib's ef_construction.
            smoothing: For kl and reverse_kl: added to every share, after which rows are scaled to sum 1 again.
            form: For mahalanobis: a positive semi-definite matrix. The default is the rows' inverse covariance.
            metadata: What else is known of the items. A path or a frame is joined by id, and the columns of a dict
                are in the order of the rows. It is added to the corpus's own metadata.
            feature_labels: Readable labels for the features, such as a taxonomy: a path, a frame, a dict from each
                feature's name to its label, or a list in the order of the columns.
        """
        corpus = as_corpus(data)[0]
        if len(corpus) == 0:
            raise InputError("The data has no rows. Give at least one; `add` can bring the rest later.")
        corpus, ids = annotated(corpus, ids, metadata, feature_labels)
        space = Space.fit(corpus, divergence, smoothing, form)
        settings = Settings(recall, seed, method, projection, dim, map_size, degree, build_effort)
        empty = SingleIndex.empty(space, settings.checked(space.divergence))
        return Index(empty.adding(corpus, ids, thread_count(threads))[0])

    @classmethod
    def build_shards(
        cls,
        sources: Any,
        folder: str | os.PathLike[str],
        shard_size: int,
        *,
        partition: str = "order",
        client: Any = None,
        reading: dict[str, Any] | None = None,
        **options: Any,
    ) -> "Index":
        """Indexes a corpus of any size into a folder, with the memory that one shard takes. Run again, it resumes.

        Args:
            sources: A path, a table, or an iterable of either, such as a generator of blocks of rows.
            folder: Where the shards go. It is made if need be.
            shard_size: The most rows in one shard.
            partition: With "order", shards are filled in the order of the rows, and a query visits all of them. With
                "clusters", near rows share a shard, and a query visits only those that may hold its neighbours.
            client: A `distributed.Client`, to build and then search on its workers.
            reading: Options of `read`, for the files.
            options: Those of `build`.

        >>> import tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> blocks = ([[n, 1], [1, n]] for n in (2, 3, 4))
        >>> Index.build_shards(blocks, folder.name, 4, divergence="chi2").search([1, 4], k=2).ids
        array([5, 3])
        >>> folder.cleanup()
        """
        from infoindex.shards.build import Builder

        arguments = inspect.signature(Index.build).bind(sources, **options)
        arguments.apply_defaults()
        builder = Builder(sources, reading or {}, arguments.arguments)
        builder.build_folder(Path(folder).absolute(), shard_size, partition, client)
        return Index.open(folder, client, verify=False)

    @classmethod
    def open(cls, path: str | os.PathLike[str], client: Any = None, *, verify: bool = True) -> "Index":
        """Maps a saved index into memory: a file, or a folder of shards. A folder saves each change at once.

        Args:
            client: A `distributed.Client`, to search a folder on its workers.
            verify: False skips the checksums, and so does not read all of the index.
        """
        if os.path.isdir(path):
            return Index(_open_folder(path, client, verify))
        if client is not None and os.path.exists(path):
            raise InputError(f"{path} is one file, which a cluster cannot share out. Open it without, or build shards.")
        return Index(SingleIndex.restore(file.read(path, "index", verify), verify))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes one HDF5 file. Whatever happens meanwhile, `path` holds the old file or the new one."""
        self._compacted().save(path)

    def search(
        self,
        queries: Any,
        k: int = 10,
        *,
        effort: int | None = None,
        recall: float | None = None,
        exact: bool = False,
        among: Any = None,
        where: Mapping[str, Any] | None = None,
        rerank: int | None = None,
        threads: int | None = None,
    ) -> Neighbours:
        """The k nearest items to each query, best first, with their exact divergences.

        Args:
            effort: The work of a graph walk, instead of a recall: 10 is quick, 2,000 nearly exact.
            recall: Overrides the recall that the index was built for.
            exact: Finds all the true neighbours.
            among: Limits the search to these ids, or to a mask in the order of `ids`.
            where: Limits it by metadata: a dict from column to a value, a list of values or a `Range`. All the
                conditions must hold, and a missing value meets none.
            rerank: With `effort`, how many candidates get their exact divergence. By default, as many as are in doubt.
        """
        snapshot = self._snapshot
        rows, single = snapshot.space.query_rows(queries)
        k = checks.integer("k", k, 1, checks.MAX_K)
        accuracy = Accuracy.asked(snapshot.settings, effort, recall, exact, rerank)
        found = snapshot.nearest(rows, k, accuracy, eligible(snapshot, among, where), threads)
        return Neighbours(found.ids[0], found.divergences[0]) if single else found

    def within(
        self,
        queries: Any,
        radius: float,
        *,
        among: Any = None,
        where: Mapping[str, Any] | None = None,
        threads: int | None = None,
    ) -> Any:
        """Every item whose divergence is at most `radius`: a list with `Neighbours` for each query, or those of one.

        >>> Index.build([[3, 1], [1, 3], [2, 1]], "chi2").within([[3, 1]], 0.1)[0].ids
        array([0, 2])
        """
        snapshot, (corpus, single) = self._snapshot, as_corpus(queries)
        radius = checks.number("radius", radius, 0, math.inf)
        found = snapshot.within(snapshot.space.rows(corpus), radius, eligible(snapshot, among, where), threads)
        return found[0] if single else found

    def neighbours_of(self, ids: Any, k: int = 10, **options: Any) -> Neighbours:
        """Like `search`, for one stored item or several, each left out of its own result.

        >>> Index.build([[1, 2], [2, 1], [1, 2]]).neighbours_of(0).ids
        array([2, 1])
        """
        found = stored_items.neighbours_of(self._snapshot, as_ids(ids), k, **options)
        return Neighbours(found.ids[0], found.divergences[0]) if np.isscalar(ids) else found

    def knn_graph(self, k: int = 10, **options: Any) -> Neighbours:
        """`neighbours_of` every item, in the order of `ids`."""
        snapshot = self._snapshot
        return stored_items.neighbours_of(snapshot, snapshot.ids(), k, **options)

    def knn_matrix(self, k: int = 10, *, include_self: bool = False, **options: Any) -> Any:
        """`knn_graph` as a SciPy CSR matrix of divergences, for UMAP, scanpy and scikit-learn.

        Each row lists its nearest first, and stores its zeros. `include_self` puts the item before its k neighbours.
        """
        return stored_items.knn_matrix(self._snapshot, k, include_self, **options)

    def predict(
        self,
        queries: Any,
        column: str,
        k: int = 10,
        *,
        weights: str = "distance",
        categorical: bool = False,
        **options: Any,
    ) -> Prediction:
        """Each query's value in a column of metadata, by the vote of its neighbours, or their mean for numbers.

        Only items that have a value are searched. A query gets a missing value if none is at a finite divergence.

        Args:
            queries: As in `search`. With None, each stored item is predicted from the others, in the order of `ids`.
            column: The name of the column.
            k: How many neighbours vote.
            weights: With "distance", a vote counts in inverse proportion to its divergence. With "uniform", all count
                the same.
            categorical: Takes a vote on a column of numbers too, as for subjects that are numbered 1, 2 and 3.
            options: Those of `search`.

        Examples:
            >>> index = Index.build([[9, 1], [8, 2], [1, 9]], metadata={"site": ["gut", "gut", "skin"]})
            >>> labels, shares = index.predict([[7, 3], [2, 8]], "site", k=2)
            >>> labels.tolist(), shares.round(2).tolist()
            (['gut', 'skin'], [1.0, 0.95])
        """
        state = self._snapshot
        search = partial(voting.other_items, state, k) if queries is None else partial(Index(state).search, queries, k)
        return voting.predict(state, column, weights, categorical, search, **options)

    def measure_recall(self, queries: Any, k: int = 10, **options: Any) -> float:
        """The share of their true k neighbours that `search` finds for these queries, with these options."""
        frozen, same = Index(self._snapshot), {name: options.get(name) for name in ("among", "where", "threads")}
        found, truth = frozen.search(queries, k, **options), frozen.search(queries, k, exact=True, **same)
        return float(recalls(*np.atleast_2d(found.divergences, truth.divergences)).mean()) if truth.ids.size else 1.0

    def effort_for(self, recall: float | None = None, k: int = 10) -> int | None:
        """The effort that `search` uses for this recall and k, or None if it searches exactly."""
        snapshot = self._snapshot
        accuracy = Accuracy.asked(snapshot.settings, recall=recall)
        return snapshot.effort_for(checks.integer("k", k, 1, checks.MAX_K), accuracy)

    def explain(self, query: Any, id: int | str, top: int = 10) -> list[Contribution]:
        """The features that contribute most to the divergence of one query from one item.

        All the contributions add up to the divergence: for js_distance to its square, and for hellinger and
        bhattacharyya to the squared Hellinger distance.

        >>> Index.build([[1, 1, 0]], "chi2").explain([1, 1, 2], 0, top=1)
        [Contribution(feature=2, contribution=0.5, query_share=0.5, item_share=0.0)]
        """
        return stored_items.explain(self._snapshot, as_corpus(query)[0], as_ids([id]), top)

    def add(
        self,
        data: Any,
        ids: Any = None,
        *,
        metadata: Any = None,
        feature_labels: Any = None,
        threads: int | None = None,
    ) -> np.ndarray:
        """Adds all the rows or none, and returns their ids. Named features may be new.

        Args:
            data: The new rows, in any form that `build` takes.
            ids: Their ids. The default is the data's own names, or else the next free numbers.
            metadata: As in `build`. A table may also have rows for items that the index holds, which are ignored.
            feature_labels: As in `build`. They replace any earlier labels of the data's features.
            threads: How many threads to use. The default is one for each core.

        Examples:
            >>> index = Index.build([[9, 1]], metadata={"site": ["gut"]})
            >>> index.add([[1, 9]], metadata={"site": ["skin"]}), index.metadata["site"].tolist()
            (array([1]), ['gut', 'skin'])
        """
        corpus = as_corpus(data)[0]
        with self._changing:
            corpus, ids = annotated(corpus, ids, metadata, feature_labels, self._snapshot)
            self._snapshot, added = self._snapshot.adding(corpus, ids, thread_count(threads))
        return added

    def remove(self, ids: Any, *, threads: int | None = None) -> None:
        """Removes all of these items or none."""
        with self._changing:
            self._snapshot = self._snapshot.removing(ids, thread_count(threads))

    def rows(self, ids: Any) -> Corpus:
        """Stored items, scaled to sum 1. Under a singular Mahalanobis form, points at distance 0 from them."""
        return stored_items.as_stored(self._snapshot, as_ids(ids))

    def metadata_of(self, ids: Any) -> Metadata:
        """Like `metadata`, for these items only.

        Args:
            ids: One id or a flat list of them, such as the result of a single query.

        Examples:
            >>> index = Index.build([[9, 1], [1, 9]], metadata={"site": ["gut", "skin"]})
            >>> index.metadata_of(index.search([2, 8]).ids)["site"].tolist()
            ['skin', 'gut']
        """
        return stored_items.metadata_of(self._snapshot, as_ids(ids))

    def info(self) -> dict[str, Any]:
        """What was chosen and measured, fit for JSON. "summary" says it in words."""
        return deepcopy(self._snapshot.describe())

    @property
    def ids(self) -> np.ndarray:
        """Every item's id, in insertion order."""
        return self._snapshot.ids()

    @property
    def metadata(self) -> Metadata:
        """A read-only mapping from each column of metadata to its array, in the order of `ids`.

        A missing value is NaN among numbers, and None among text and booleans.

        Examples:
            >>> Index.build([[9, 1], [1, 9]], metadata={"age": [61, None]}).metadata["age"]
            array([61., nan])
        """
        return self._snapshot.metadata

    @property
    def feature_labels(self) -> dict[Any, str]:
        """The label of each feature that has one, by the feature's name, or else by its column number.

        Examples:
            >>> Index.build([[9, 1]], feature_labels=["Bacteroides", "Prevotella"]).feature_labels
            {0: 'Bacteroides', 1: 'Prevotella'}
        """
        return self._snapshot.space.features.labels_by_name()

    @property
    def features(self) -> list[str] | None:
        return self._snapshot.space.features.names

    @property
    def width(self) -> int:
        return self._snapshot.space.features.width

    @property
    def divergence(self) -> str:
        return self._snapshot.space.divergence.name

    @property
    def counting(self) -> dict[str, Any] | None:
        """How its text or sequences were counted. Pass it to `read` to count queries alike."""
        return deepcopy(self._snapshot.space.features.counting)

    def __len__(self) -> int:
        return len(self._snapshot)

    def __contains__(self, id: object) -> bool:
        try:
            return bool(self._snapshot.find(as_ids([id]))[0] >= 0)
        except InputError:
            return False

    def __repr__(self) -> str:
        return f"<Index: {self._snapshot.describe()['summary']}>"

    def _compacted(self) -> State:
        with self._changing:
            self._snapshot = snapshot = self._snapshot.compacted(thread_count(None))
        return snapshot

    def __getstate__(self) -> Contents:
        return self._compacted().contents()

    def __setstate__(self, contents: Contents) -> None:
        contents.arrays = {
            name: np.require(array, None, ("C", "A", "W", "E")) for name, array in contents.arrays.items()
        }
        folder = contents.settings.get("folder")
        self._snapshot = _open_folder(folder, None, False) if folder else SingleIndex.restore(contents, verify=False)
        self._changing = threading.Lock()


def _open_folder(path: str | os.PathLike[str], client: Any, verify: bool) -> State:
    from infoindex.shards.dask_cluster import DaskCluster
    from infoindex.shards.sharded import ShardedIndex  # with them come the readers, which one file does not need

    return ShardedIndex.open(Path(path).absolute(), DaskCluster.of(client), verify)

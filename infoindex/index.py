"""`Index`, the public class. It checks arguments, and leaves the work to `segments/` or `shards/`."""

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

    An index holds items. Each has an id, and a row of counts or probabilities whose columns are called features.
    Any number of threads may search an index while others change it. A search never sees half of a change.

    Examples:
        >>> index = Index.build([[0, 5], [7, 0], [10, 30]], ids=["a", "b", "c"])
        >>> ids, values = index.search([1, 3], k=2)
        >>> ids.tolist(), values.round(4).tolist()
        (['c', 'a'], [0.0, 0.0956])
        >>> len(index), "b" in index
        (3, True)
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
        """Makes an index in memory, with an item for each row of `data`.

        The arguments from `method` to `build_effort` change the speed and never the values. By default they are chosen
        to suit the data. Giving any of those after `method` asks for a graph.

        Args:
            data: Rows of counts or probabilities: an array, lists, a SciPy sparse array, a data frame, an AnnData
                object or a `Corpus`. Each row is scaled to sum 1, except for "mahalanobis".
            divergence: "js", "js_distance", "hellinger", "chi2", "bhattacharyya", "total_variation", "kl",
                "reverse_kl" or "mahalanobis".
            ids: An integer or a string for each row. The default is the data's own names, or else the row numbers.
            recall: The share of the true neighbours that a search should find, on average.
            seed: Fixes every random choice. The same seed gives the same index with any number of threads.
            threads: How many threads to use. The default is one for each core.
            method: "hnsw" for a graph, "scan" or "postings" for exact search, or "auto" to choose the fastest.
            projection: How embedded rows are shortened for the graph: "none", "gaussian", "rademacher", "sparse",
                "hadamard", "pca" or "auto".
            dim: The number of dimensions after the projection.
            map_size: How many numbers the feature map makes of each column. More follow the divergence more closely.
            degree: The most links that a node of the graph may have.
            build_effort: The effort of the walk that finds a new node's links, like hnswlib's `ef_construction`.
            smoothing: For "kl" and "reverse_kl", a number to add to every entry of the scaled rows, which are then
                scaled again. It keeps the divergence finite where a row has zeros.
            form: For "mahalanobis", a positive semi-definite matrix. The default is the rows' inverse covariance.
            metadata: What else is known of the items. A path or a frame is joined by id, and the columns of a dict
                are in the order of the rows. It is added to the corpus's own metadata.
            feature_labels: Readable labels for the features, such as a taxonomy: a path, a frame, a dict from each
                feature's name to its label, or a list in the order of the columns.

        Examples:
            >>> index = Index.build([[8, 1, 1], [1, 8, 1]], "hellinger", ids=["gut", "skin"])
            >>> index.search([5, 1, 0], k=1).ids.tolist()
            ['gut']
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
            **options: The other arguments of `build`.

        Examples:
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
        """Opens a saved index: a file, or a folder of shards. Its arrays are mapped into memory, not copied.

        Args:
            path: The file or the folder. A folder saves each later change at once, and a file only on `save`.
            client: A `distributed.Client`, to search a folder on its workers.
            verify: Whether to check the checksums, which reads the whole index once.

        Raises:
            IndexFileError: The file is damaged, is not an index, or comes from a newer version.

        Examples:
            >>> Index.build([[3, 1], [1, 3]]).save("index.h5")
            >>> len(Index.open("index.h5"))
            2
        """
        if os.path.isdir(path):
            return Index(_open_folder(path, client, verify))
        if client is not None and os.path.exists(path):
            raise InputError(f"{path} is one file, which a cluster cannot share out. Open it without, or build shards.")
        return Index(SingleIndex.restore(file.read(path, "index", verify), verify))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the index to one HDF5 file.

        Args:
            path: The file to write. Even after a crash or a full disk, it holds the old index or the new one.

        Examples:
            >>> Index.build([[3, 1], [1, 3]]).save("index.h5")
        """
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
        """The k nearest items to each query, nearest first, with their exact divergences.

        Args:
            queries: One row or a table of rows, in any form that `build` takes. Named features are matched by name.
            k: How many neighbours to find. If fewer items are eligible, all of those are returned.
            effort: How much of the graph to explore, in place of a recall: 10 is quick, and 2,000 is nearly exact.
            recall: The share of the true neighbours to find. The default is the one given to `build`.
            exact: Whether to find all the true neighbours, however long that takes.
            among: Searches only these items: their ids, or a boolean mask in the order of `ids`.
            where: Searches only the items whose metadata matches: a dict from a column to a value, a list of values
                or a `Range`. All the conditions must hold, and a missing value meets none.
            rerank: With `effort`, how many of the graph's candidates get their exact divergence computed. By default,
                all that could be among the k nearest.
            threads: How many threads to use. The default is one for each core.

        Returns:
            The ids and the divergences. Each has a row for each query, or is 1-D if `queries` is one 1-D row.

        Examples:
            >>> index = Index.build([[9, 1], [5, 5], [1, 9]], ids=["a", "b", "c"])
            >>> index.search([[8, 2], [2, 8]], k=2).ids.tolist()
            [['a', 'b'], ['c', 'b']]
            >>> index.search([8, 2], k=1, among=["b", "c"]).ids.tolist()
            ['b']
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
        """Every item whose divergence from a query is at most `radius`, nearest first. None is missed.

        Args:
            queries: One row or a table of rows, as in `search`.
            radius: The largest divergence to include.
            among: Searches only these items, as in `search`.
            where: Searches only the items whose metadata matches, as in `search`.
            threads: How many threads to use. The default is one for each core.

        Returns:
            A list with a `Neighbours` for each query, or one `Neighbours` if `queries` is one 1-D row.

        Examples:
            >>> Index.build([[3, 1], [1, 3], [2, 1]], "chi2").within([3, 1], 0.1).ids
            array([0, 2])
        """
        snapshot, (corpus, single) = self._snapshot, as_corpus(queries)
        radius = checks.number("radius", radius, 0, math.inf)
        found = snapshot.within(snapshot.space.rows(corpus), radius, eligible(snapshot, among, where), threads)
        return found[0] if single else found

    def neighbours_of(self, ids: Any, k: int = 10, **options: Any) -> Neighbours:
        """The nearest other items to items that the index holds.

        Args:
            ids: One id or several. An item is left out of its own result, but its duplicates are not.
            k: How many neighbours to find.
            **options: The keyword arguments of `search`.

        Examples:
            >>> Index.build([[1, 2], [2, 1], [1, 2]]).neighbours_of(0).ids
            array([2, 1])
        """
        found = stored_items.neighbours_of(self._snapshot, as_ids(ids), k, **options)
        return Neighbours(found.ids[0], found.divergences[0]) if np.isscalar(ids) else found

    def knn_graph(self, k: int = 10, **options: Any) -> Neighbours:
        """The nearest other items to every item, in the order of `ids`.

        Args:
            k: How many neighbours to find for each item.
            **options: The keyword arguments of `search`.

        Examples:
            >>> Index.build([[9, 1], [8, 2], [1, 9]], ids=["a", "b", "c"]).knn_graph(k=1).ids.tolist()
            [['b'], ['a'], ['b']]
        """
        snapshot = self._snapshot
        return stored_items.neighbours_of(snapshot, snapshot.ids(), k, **options)

    def knn_matrix(self, k: int = 10, *, include_self: bool = False, **options: Any) -> Any:
        """What `knn_graph` finds, as a square SciPy CSR matrix of divergences, for UMAP, scanpy and scikit-learn.

        Rows and columns are in the order of `ids`. Each row stores its nearest item first, and stores zeros too.

        Args:
            k: How many neighbours to find for each item.
            include_self: Whether each row also has the item itself, before its k neighbours.
            **options: The keyword arguments of `search`.

        Examples:
            >>> Index.build([[3, 1], [1, 3]], "chi2").knn_matrix(k=1).toarray()
            array([[0. , 0.5],
                   [0.5, 0. ]])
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
            **options: The keyword arguments of `search`.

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
        """The share of the true k nearest neighbours that `search` finds, averaged over these queries.

        It searches twice, once exactly. An item that ties with the true k-th neighbour counts as found.

        Args:
            queries: One row or a table of rows, as in `search`.
            k: How many neighbours each query asks for.
            **options: The keyword arguments of `search`, for the search that is measured.

        Examples:
            >>> rows = np.random.default_rng(0).dirichlet(np.ones(8), 300)
            >>> Index.build(rows[20:]).measure_recall(rows[:20], k=5)
            1.0
        """
        frozen, same = Index(self._snapshot), {name: options.get(name) for name in ("among", "where", "threads")}
        found, truth = frozen.search(queries, k, **options), frozen.search(queries, k, exact=True, **same)
        return float(recalls(*np.atleast_2d(found.divergences, truth.divergences)).mean()) if truth.ids.size else 1.0

    def effort_for(self, recall: float | None = None, k: int = 10) -> int | None:
        """The `effort` that `search` uses to reach a recall, or None if it searches exactly.

        Args:
            recall: The share of the true neighbours to find. The default is the one given to `build`.
            k: How many neighbours a search asks for.

        Examples:
            >>> print(Index.build([[3, 1], [1, 3]]).effort_for(0.95))  # So few items need no graph.
            None
        """
        snapshot = self._snapshot
        accuracy = Accuracy.asked(snapshot.settings, recall=recall)
        return snapshot.effort_for(checks.integer("k", k, 1, checks.MAX_K), accuracy)

    def explain(self, query: Any, id: int | str, top: int = 10) -> list[Contribution]:
        """The features that contribute most to the divergence of one query from one item, largest first.

        The contributions of all the features add up to the divergence. For "js_distance" they add up to its square,
        and for "hellinger" and "bhattacharyya" to the squared Hellinger distance.

        Args:
            query: One row, in any form that `search` takes.
            id: The item's id.
            top: The most features to return.

        Examples:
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
        """Removes items. If any id is unknown, it raises an `InputError` and removes none.

        Args:
            ids: One id or several.
            threads: How many threads to use. The default is one for each core.

        Examples:
            >>> index = Index.build([[9, 1], [5, 5], [1, 9]], ids=["a", "b", "c"])
            >>> index.remove(["a", "c"])
            >>> index.ids.tolist()
            ['b']
        """
        with self._changing:
            self._snapshot = self._snapshot.removing(ids, thread_count(threads))

    def rows(self, ids: Any) -> Corpus:
        """The rows of stored items, scaled to sum 1.

        For "mahalanobis" they are not scaled. If its matrix is singular, they are points at distance 0 from the items.

        Args:
            ids: One id or several.

        Examples:
            >>> Index.build([[3, 1], [1, 3]], ids=["a", "b"]).rows(["b"]).matrix.tolist()
            [[0.25, 0.75]]
        """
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
        """What the index holds, how it searches and what recall was measured, as a dict that JSON can hold.

        Its entry "summary" says the main facts in words.

        Examples:
            >>> info = Index.build([[3, 1], [1, 3]], "chi2").info()
            >>> info["items"], info["divergence"]
            (2, 'chi2')
        """
        return deepcopy(self._snapshot.describe())

    @property
    def ids(self) -> np.ndarray:
        """Every item's id, in the order in which the items were added."""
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
        """The name of each feature, or None if the data did not name its columns."""
        return self._snapshot.space.features.names

    @property
    def width(self) -> int:
        """The number of features."""
        return self._snapshot.space.features.width

    @property
    def divergence(self) -> str:
        """The name of the divergence by which the index searches."""
        return self._snapshot.space.divergence.name

    @property
    def counting(self) -> dict[str, Any] | None:
        """How text or sequences were turned into counts, or None. Pass it to `read` to count queries the same way."""
        return deepcopy(self._snapshot.space.features.counting)

    def __len__(self) -> int:
        """The number of items."""
        return len(self._snapshot)

    def __contains__(self, id: object) -> bool:
        """Whether an item has this id."""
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

"""Sends work to Dask. These are plain tasks, so the scheduler runs them again elsewhere when a worker dies."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from infoindex.data.rows import Rows
from infoindex.errors import IndexFileError, InputError, require
from infoindex.shards.manifest import Manifest
from infoindex.shards.shard import MissingShardError, Shard, ShardFile, file_stamp
from infoindex.support import progress

T = TypeVar("T")
Task = TypeVar("Task", bound=Callable[[], Any])
ShardFunction = Callable[[Shard, Any, int], T]  # takes a shard, the queries, and a number of threads

_opened: dict[ShardFile, Shard] = {}  # in a worker process: the shards that stay open between batches


class DaskCluster:
    """A `distributed.Client` whose workers see the folder at the same path."""

    def __init__(self, client: Any) -> None:
        self._distributed = require("distributed", "dask", "Working on a cluster")
        if not isinstance(client, self._distributed.Client) or client.asynchronous:
            raise InputError(f"client must be a distributed.Client that is not asynchronous, not {client!r:.80}.")
        self._client = client

    @classmethod
    def of(cls, client: Any) -> "DaskCluster | None":
        return None if client is None else cls(client)

    def run(self, tasks: Iterable[Task]) -> Generator[tuple[Task, Any], None, None]:
        """Yields each task with its result, in order. Only enough tasks to keep the workers busy are submitted."""
        waiting: deque[Task] = deque()
        with self._submitted() as futures:
            for task in tasks:
                waiting.append(task)
                futures.append(self._client.submit(task, pure=False))
                while len(futures) > 2 * sum(self._workers().values()):
                    yield waiting.popleft(), futures.popleft().result()
            while futures:
                yield waiting.popleft(), futures.popleft().result()

    def verify(self, shards: Sequence[Shard], numbers: list[int]) -> None:
        """Has these shards opened and checked, each by the worker that will search it."""
        for _ in self.map_shards(shards, dict.fromkeys(numbers, _nothing), None, None, verify=True):
            pass

    def map_shards(
        self,
        shards: Sequence[Shard],
        functions: dict[int, ShardFunction[T]],
        rows: Rows | None,
        threads: int | None,
        verify: bool = False,
    ) -> Iterator[T]:
        """Calls each function on the shard with that number, and yields the results in order.

        A shard goes to the same worker every time, as long as the set of workers stays the same.
        """
        workers = sorted(self._workers().items())
        each = max(1, len(functions) // len(workers))
        with self._submitted() as futures:
            queries = self._client.submit(
                partial(_identity, rows), pure=False
            )  # scattered data would die with its worker
            for number, function in functions.items():
                (address, cores), shard = workers[number % len(workers)], shards[number]
                task = partial(
                    _call_on_worker, shard.file, shard.stamp, verify, function, threads or max(1, cores // each)
                )
                futures.append(
                    self._client.submit(task, queries, pure=False, workers=[address], allow_other_workers=True)
                )
            for number, function in functions.items():
                try:
                    yield futures.popleft().result()
                except MissingShardError as error:
                    _check_replaced(shards[number].file, error)
                    yield function(shards[number], rows, threads or 1)

    def _workers(self) -> dict[str, int]:
        """The number of threads of each worker, by its address. Waits if there is no worker."""
        while not (workers := self._client.nthreads()):
            with progress.task("Waiting for a Dask worker"):
                self._client.wait_for_workers(1)
        return workers

    @contextmanager
    def _submitted(self) -> Iterator[deque[Any]]:
        """Gives a queue for futures. Those that are still in it at the end are cancelled."""
        futures: deque[Any] = deque()
        try:
            yield futures
        except self._distributed.KilledWorker as error:
            raise OSError(
                "Worker after worker died at the same shard. Look at their logs: most often they need a higher "
                "--memory-limit, or the shards must be smaller."
            ) from error
        finally:
            futures.clear()


def _check_replaced(shard_file: ShardFile, error: MissingShardError) -> None:
    """Raises unless a worker missed the shard because a later change has replaced it.

    In that case this process still has the deleted file mapped, and can search it itself.
    """
    if shard_file.entry in Manifest.read(shard_file.folder).entries:
        if shard_file.path.exists():
            raise IndexFileError(f"A worker cannot see {shard_file.path}. Put the folder on storage that all share.")
        raise error


def _call_on_worker(
    shard_file: ShardFile,
    expected: tuple[int, int] | None,
    verify: bool,
    function: ShardFunction[T],
    threads: int,
    rows: Any,
) -> T:
    shard = _opened.get(shard_file)
    if shard is None or verify or shard.stamp != expected:
        for other, held in list(_opened.items()):
            if file_stamp(other.path) != held.stamp:  # keeping a deleted file open would keep its space in use
                _opened.pop(other, None)
        shard = _opened[shard_file] = Shard(shard_file, verify)
    return function(shard, rows, threads)


def _identity(rows: Rows | None) -> Rows | None:
    return rows


def _nothing(shard: Shard, rows: None, threads: int) -> None:
    return None

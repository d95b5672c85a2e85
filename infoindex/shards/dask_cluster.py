"""Sends work to Dask. These are plain tasks, so the scheduler runs them again elsewhere when a worker dies."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from infoindex.data.rows import Rows, take
from infoindex.errors import IndexFileError, InputError, require
from infoindex.shards.manifest import Manifest
from infoindex.shards.shard import MissingShardError, Shard, ShardFile, Visit, file_stamp, visit_all
from infoindex.support import progress

Task = TypeVar("Task", bound=Callable[[], Any])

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
        for _ in self.visit(shards, [Visit(number, _nothing) for number in numbers], None, None, verify=True):
            pass

    def visit(
        self, shards: Sequence[Shard], visits: list[Visit], rows: Rows | None, threads: int | None, verify: bool = False
    ) -> Iterator[Any]:
        """Yields the results of the visits, in order.

        Shard n belongs to worker n modulo their number. Each worker gets one task, with the visits to its shards and
        only the queries that those need.
        """
        with self._submitted() as futures:
            workers = sorted(self._workers().items())
            shares: dict[int, list[Visit]] = {}
            for visit in visits:
                shares.setdefault(visit.number % len(workers), []).append(visit)
            # Rows that all workers need go to the cluster once, as a task: scattered data would die with its worker.
            is_broadcast = any(visit.queries is None for visit in visits)
            shared = [self._client.submit(partial(_identity, rows), pure=False)] if is_broadcast else []
            for worker, share in shares.items():
                address, cores = workers[worker]
                owned = {n: (shards[n].file, shards[n].stamp) for n in range(worker, len(shards), len(workers))}
                job = _WorkerJob(address, owned, share, verify, threads or cores)
                task = job.run if is_broadcast else job.with_own_queries(rows)
                # Without allow_other_workers, the task would wait for ever for a worker that has died.
                futures.append(
                    self._client.submit(task, *shared, pure=False, workers=[address], allow_other_workers=True)
                )
            results = {worker: iter(futures.popleft().result()) for worker in shares}
        for visit in visits:
            result = next(results[visit.number % len(workers)])
            if isinstance(result, MissingShardError):
                _check_replaced(shards[visit.number].file, result)
                result = visit(shards[visit.number], rows, threads or 1)
            yield result

    def _workers(self) -> dict[str, int]:
        """The number of threads of each worker, by its address. Waits if there is no worker."""
        if self._client.status != "running":
            raise _lost()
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
        except (
            CancelledError,
            self._distributed.client.ClosedClientError,
            self._distributed.comm.CommClosedError,
        ) as error:
            raise _lost() from error
        finally:
            futures.clear()


def run_tasks(tasks: Iterable[Task], cluster: DaskCluster | None) -> Generator[tuple[Task, Any], None, None]:
    """Yields each task with its result, in order. Without a cluster they run here, one at a time."""
    return cluster.run(tasks) if cluster else ((task, task()) for task in tasks)


@dataclass(frozen=True)
class _WorkerJob:
    """The visits that one worker makes for one batch of queries.

    Attributes:
        owner: The address of the worker that it is meant for.
        owned: All of that worker's shards by their numbers, each with the stamp that its file should have.
    """

    owner: str
    owned: dict[int, tuple[ShardFile, tuple[int, int] | None]]
    visits: list[Visit]
    verify: bool
    threads: int

    def with_own_queries(self, rows: Any) -> Callable[[], list[Any]]:
        """A task that carries only the queries that its visits need, numbered afresh."""
        wanted: list[Any] = [visit.queries for visit in self.visits]
        needed = np.unique(np.concatenate(wanted))
        pairs = zip(self.visits, wanted, strict=True)
        visits = [visit._replace(queries=np.searchsorted(needed, queries)) for visit, queries in pairs]
        return partial(replace(self, visits=visits).run, take(rows, needed))

    def run(self, rows: Rows | None) -> list[Any]:
        """Dask may give the task to another worker, if the owner is busy or dead. That one does not keep the shards."""
        is_owner = require("distributed", "dask", "Working on a cluster").get_worker().address == self.owner
        if is_owner:
            self._close_others()
        return list(visit_all(self.visits, partial(self._visit, rows, is_owner), self.threads))

    def _visit(self, rows: Rows | None, keep: bool, visit: Visit, threads: int) -> Any:
        file, stamp = self.owned[visit.number]
        shard = _opened.get(file)
        if shard is None or self.verify or shard.stamp != stamp:
            try:
                shard = Shard(file, self.verify)
            except MissingShardError as error:
                return error
            if keep:
                _opened[file] = shard
        return visit(shard, rows, threads)

    def _close_others(self) -> None:
        """Closes this folder's shards that now belong to other workers, and any whose file has been deleted."""
        files = {file for file, _ in self.owned.values()}
        folder = next(iter(files)).folder
        for file, shard in list(_opened.items()):
            if file not in files and (file.folder == folder or file_stamp(file.path) != shard.stamp):
                _opened.pop(file, None)


def _lost() -> ConnectionError:
    return ConnectionError(
        "The connection to the Dask scheduler was lost, or the work was cancelled there. Check that the scheduler "
        "runs, connect again and repeat the command. A build resumes, and an unfinished change has had no effect."
    )


def _check_replaced(shard_file: ShardFile, error: MissingShardError) -> None:
    """Raises unless a worker missed the shard because a later change has replaced it.

    In that case this process still has the deleted file mapped, and can search it itself.
    """
    if shard_file.entry in Manifest.read(shard_file.folder).entries:
        if shard_file.path.exists():
            raise IndexFileError(f"A worker cannot see {shard_file.path}. Put the folder on storage that all share.")
        raise error


def _identity(rows: Rows | None) -> Rows | None:
    return rows


def _nothing(shard: Shard, rows: None, threads: int) -> None:
    return None

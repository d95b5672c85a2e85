"""Sends work to Dask. These are plain tasks, so the scheduler runs them again elsewhere when a worker dies."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from infoindex.data.rows import Rows
from infoindex.errors import IndexFileError, InputError, require
from infoindex.shards.manifest import Manifest
from infoindex.shards.shard import MissingShardError, Shard, Ticket, stamp
from infoindex.support import progress

T = TypeVar("T")
Task = TypeVar("Task", bound=Callable[[], Any])
Question = Callable[[Shard, Any, int], T]  # of a shard, the queries, and the threads that it may use

_opened: dict[Ticket, Shard] = {}  # on a worker: the shards that it keeps between batches


class Cluster:
    """A `distributed.Client` whose workers see the folder at the same path."""

    def __init__(self, client: Any) -> None:
        self._distributed = require("distributed", "dask", "Working on a cluster")
        if not isinstance(client, self._distributed.Client) or client.asynchronous:
            raise InputError(f"client must be a distributed.Client that is not asynchronous, not {client!r:.80}.")
        self._client = client

    @classmethod
    def of(cls, client: Any) -> "Cluster | None":
        return None if client is None else cls(client)

    def run(self, tasks: Iterable[Task]) -> Generator[tuple[Task, Any], None, None]:
        """Each task with its result, in order. It takes only enough of them in advance to keep the workers busy."""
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
        for _ in self.ask(shards, dict.fromkeys(numbers, _nothing), None, None, verify=True):
            pass

    def ask(
        self,
        shards: Sequence[Shard],
        questions: dict[int, Question[T]],
        rows: Rows | None,
        threads: int | None,
        verify: bool = False,
    ) -> Iterator[T]:
        """The answers of the shards with these numbers, in order. While the workers stay, each shard has the same."""
        workers = sorted(self._workers().items())
        each = max(1, len(questions) // len(workers))
        with self._submitted() as futures:
            queries = self._client.submit(partial(_same, rows), pure=False)  # scattered data would die with its worker
            for number, question in questions.items():
                (address, cores), shard = workers[number % len(workers)], shards[number]
                task = partial(_answer, shard.ticket, shard.stamp, verify, question, threads or max(1, cores // each))
                futures.append(
                    self._client.submit(task, queries, pure=False, workers=[address], allow_other_workers=True)
                )
            for number, question in questions.items():
                try:
                    yield futures.popleft().result()
                except MissingShardError as error:
                    _check_retired(shards[number].ticket, error)
                    yield question(shards[number], rows, threads or 1)

    def _workers(self) -> dict[str, int]:
        """Their threads, by address."""
        while not (workers := self._client.nthreads()):
            with progress.task("Waiting for a Dask worker"):
                self._client.wait_for_workers(1)
        return workers

    @contextmanager
    def _submitted(self) -> Iterator[deque[Any]]:
        """A queue for futures. Any that are left in it are called off."""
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


def _check_retired(ticket: Ticket, error: MissingShardError) -> None:
    """If a later change has deleted the shard, this process still has it mapped, and can answer for it."""
    if ticket.entry in Manifest.read(ticket.folder).entries:
        if ticket.path.exists():
            raise IndexFileError(f"A worker cannot see {ticket.path}. Put the folder on storage that all share.")
        raise error


def _answer(
    ticket: Ticket, expected: tuple[int, int] | None, verify: bool, question: Question[T], threads: int, rows: Any
) -> T:
    shard = _opened.get(ticket)
    if shard is None or verify or shard.stamp != expected:
        for other, held in list(_opened.items()):
            if stamp(other.path) != held.stamp:  # keeping a deleted file open would keep its space in use
                _opened.pop(other, None)
        shard = _opened[ticket] = Shard(ticket, verify)
    return question(shard, rows, threads)


def _same(rows: Rows | None) -> Rows | None:
    return rows


def _nothing(shard: Shard, rows: None, threads: int) -> None:
    return None

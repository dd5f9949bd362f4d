"""Games on this machine: in the calling process, or in a worker process for each job."""

import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from arena.tournament.plan import Plan, Running
from arena.tournament.workers.dispatch import Pool
from arena.tournament.workers.process import Parcel, WorkerProcess


class _ThisProcess:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def width(self) -> int:
        return 1

    def submit(self, numbers: Sequence[int]) -> "Future[list[str]]":
        done: Future[list[str]] = Future()
        done.set_result([line for line, _ in self._plan.rows(numbers)])
        return done

    def running(self) -> list[Running]:
        return [game] if (game := self._plan.running) else []


@contextmanager
def in_this_process(plan: Plan) -> Iterator[Pool]:
    import scipy.linalg  # noqa: F401  (It has a BLAS of its own, which must be loaded first.)
    from threadpoolctl import threadpool_limits

    # Games are small and many. One thread is faster, and adds up as the workers do.
    with threadpool_limits(1):
        yield _ThisProcess(plan)


class Processes:
    """Worker processes for one plan, started as they are needed. Any thread may call `play`."""

    def __init__(self, parcel: Parcel) -> None:
        self._parcel, self._closed = parcel, False
        self._all: list[WorkerProcess] = []
        self._idle: queue.SimpleQueue[WorkerProcess] = queue.SimpleQueue()

    def play(self, numbers: Sequence[int]) -> list[str]:
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            self._all.append(worker := WorkerProcess(self._parcel))
        try:
            return [] if self._closed else worker.play(numbers)
        finally:
            self._idle.put(worker)

    def running(self) -> list[Running]:
        return [game for worker in self._all if (game := worker.running)]

    def close(self) -> None:
        self._closed = True
        for worker in self._all:
            worker.close()


class _Cores:
    def __init__(self, plan: Plan, jobs: int) -> None:
        self._jobs, self._processes = jobs, Processes(Parcel.of(plan))
        self._supervisors = ThreadPoolExecutor(jobs)

    def width(self) -> int:
        return 2 * self._jobs

    def submit(self, numbers: Sequence[int]) -> "Future[list[str]]":
        return self._supervisors.submit(self._processes.play, numbers)

    def running(self) -> list[Running]:
        return self._processes.running()

    def close(self) -> None:
        self._supervisors.shutdown(wait=False, cancel_futures=True)
        self._processes.close()


@contextmanager
def on_local_cores(plan: Plan, jobs: int) -> Iterator[Pool]:
    pool = _Cores(plan, jobs)
    try:
        yield pool
    finally:
        pool.close()

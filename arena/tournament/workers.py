"""Pools that play games on this machine: in the calling process, or in worker processes.

A worker process sends back each game as it ends. So when one dies or overruns the timeout, its
parent knows which game to record as an error, and starts another process for the rest.
"""

import multiprocessing
import multiprocessing.resource_tracker
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, Protocol

from arena.model.errors import InputError
from arena.model.files import guard_streams
from arena.tournament.grid import Grid
from arena.tournament.plan import Plan, Running, SetUpError
from arena.tournament.results import TIMED_OUT, PlayedGame, csv_row

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_STARTING = threading.Lock()


class Pool(Protocol):
    """A place where games are played."""

    def capacity(self) -> int:
        """How many batches to keep in flight."""

    def submit(self, numbers: Sequence[int]) -> Future[list[PlayedGame]]:
        """Play a batch. The answer has its first few games, and may have none."""

    def running(self) -> list[Running]:
        """The games in play. This is called from another thread, and must not block."""


class _ThisProcess:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def capacity(self) -> int:
        return 1

    def submit(self, numbers: Sequence[int]) -> Future[list[PlayedGame]]:
        done: Future[list[PlayedGame]] = Future()
        done.set_result([game for game, _ in self._plan.play(numbers)])
        return done

    def running(self) -> list[Running]:
        return [game] if (game := self._plan.running) else []


@contextmanager
def in_this_process(plan: Plan) -> Iterator[Pool]:
    """Play with one BLAS thread, which is faster on small games and rounds as the workers do."""
    import scipy.linalg  # noqa: F401  (It has a BLAS of its own, which must be loaded first.)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield _ThisProcess(plan)


class Parcel(NamedTuple):
    """A plan on its way to the workers. It stays pickled until it reaches a worker process."""

    grid: Grid
    plan: bytes
    on_cluster: bool

    @classmethod
    def of(cls, plan: Plan, *, on_cluster: bool = False) -> "Parcel":
        import cloudpickle

        try:
            return cls(plan.grid, cloudpickle.dumps(plan), on_cluster)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"an agent cannot be sent to the workers ({error}); use jobs=1 and no timeout"
            ) from None


class ProcessPool:
    """Worker processes for one plan. Each thread that calls `play` gets one of its own."""

    def __init__(self, parcel: Parcel, jobs: int = 1) -> None:
        self._parcel, self._jobs, self._closed = parcel, jobs, False
        self._threads = ThreadPoolExecutor(jobs)
        self._workers: dict[int, _WorkerProcess] = {}

    def capacity(self) -> int:
        return 2 * self._jobs

    def submit(self, numbers: Sequence[int]) -> Future[list[PlayedGame]]:
        return self._threads.submit(self.play, numbers)

    def play(self, numbers: Sequence[int]) -> list[PlayedGame]:
        worker = self._workers.setdefault(threading.get_ident(), _WorkerProcess(self._parcel))
        with worker.busy:
            return [] if self._closed else worker.play(numbers)

    def running(self) -> list[Running]:
        return [game for worker in list(self._workers.values()) if (game := worker.running)]

    def close(self) -> None:
        self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in list(self._workers.values()):
            worker.close()


class _WorkerProcess:
    """Starts its process when there are games for it, and again after that process has ended.

    The thread that calls `play` holds ``busy``. Any thread may read ``running`` or call `close`.
    """

    def __init__(self, parcel: Parcel) -> None:
        self._parcel, self._closed = parcel, False
        self._process: Any = None
        self._pipe: Connection[Any, Any] | None = None
        self.busy = threading.Lock()
        self.running: Running | None = None

    def play(self, numbers: Sequence[int], *, is_retry: bool = False) -> list[PlayedGame]:
        """Play the first few of these games. The batch ends if the process dies or overruns."""
        grid, played = self._parcel.grid, list[PlayedGame]()
        if (pipe := self._pipe or self._start()) is None:
            return []
        try:
            pipe.send(numbers)
            for number in numbers:
                self.running = Running(number, time.monotonic())
                if grid.timeout is not None and not pipe.poll(grid.timeout):
                    self._kill()
                    error = f"{TIMED_OUT}{grid.timeout:g} s, the tournament's timeout"
                    return [*played, PlayedGame(csv_row(grid, number, {"error": error}))]
                game, is_last = _receive(pipe)
                played.append(game)
                if is_last:
                    break
        except (EOFError, OSError):
            self._kill()
            number = numbers[len(played)]
            if not is_retry:  # One death may be another program's doing.
                played += self.play([number], is_retry=True)
            elif not self._closed:
                error = "the worker process died during this game"
                played.append(PlayedGame(csv_row(grid, number, {"error": error})))
        finally:
            self.running = None
        return played

    def _start(self) -> "Connection[Any, Any] | None":
        """Start a process and wait for it to load the plan. Gives its pipe, or None if closed."""
        from loky.backend.context import get_context

        # Unlike the standard library's processes, loky's do not run the user's script again.
        context, this = get_context("loky"), multiprocessing.current_process()
        with _STARTING:
            if self._closed:
                return None
            pipe, far_end = context.Pipe()
            self._process = context.Process(
                target=_serve, args=(far_end, os.getpid()), env=_ONE_THREAD
            )
            # Python lets no daemon, such as a Dask worker, start a child that might outlive it.
            # Ours ends with its parent, so that rule can be lifted for a moment.
            was_daemon, this.daemon = this.daemon, False
            try:
                with _ctrl_c_blocked():
                    self._process.start()
            finally:
                this.daemon = was_daemon
                far_end.close()
            self._pipe = pipe
        try:
            pipe.send((self._parcel.plan, self._parcel.on_cluster))
            _receive(pipe)
        except SetUpError:
            self._kill()
            raise
        except (EOFError, OSError):
            self._kill()
            if not self._closed:
                raise SetUpError("a worker process ended while it was loading the agents") from None
        return self._pipe

    def _kill(self) -> None:
        """End the process, and any that its agents have started."""
        import psutil

        with _STARTING:
            process, self._process, self._pipe = self._process, None, None
        if process is None:
            return
        family = []
        if process.is_alive():
            with suppress(psutil.Error):
                family = [psutil.Process(process.pid)]
                family += family[0].children(recursive=True)
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        process.join()

    def close(self) -> None:
        """An idle process is first asked to leave, so that it removes its temporary files."""
        with _STARTING:
            self._closed, process, pipe = True, self._process, self._pipe
        if process is not None and pipe is not None and not self.busy.locked():
            with suppress(OSError):
                pipe.send(None)
            process.join(1)
        self._kill()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A process started meanwhile inherits the block, so prints no traceback while it loads."""
    if sys.platform == "win32":
        yield
        return
    from loky.backend import resource_tracker

    resource_tracker.ensure_running()  # Starting these two later would unblock the signal.
    multiprocessing.resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _receive(pipe: "Connection[Any, Any]") -> Any:
    if isinstance(message := pipe.recv(), SetUpError):
        raise message
    return message


def _serve(pipe: "Connection[Any, Any]", parent: int) -> None:
    """The worker process: load the plan, then play each batch that arrives, until None does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    if sys.platform != "win32":
        threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    # What agents print must stay out of the command's output, and must not fail on a closed pipe.
    with suppress(OSError):
        os.dup2(2, 1)
    sys.stdout = sys.stderr
    guard_streams()
    with suppress(EOFError, OSError):
        if (message := pipe.recv()) is None:
            return
        try:
            plan = Plan.received(*message)
            pipe.send("ready")
            while (numbers := pipe.recv()) is not None:
                for answer in plan.play(numbers):
                    pipe.send(answer)
        except SetUpError as error:
            pipe.send(error)


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)

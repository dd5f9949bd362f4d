"""A process that plays games. If it dies or overruns the timeout, that game is an error row."""

import multiprocessing
import multiprocessing.resource_tracker
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from arena.model.errors import InputError
from arena.model.output.streams import guard_streams
from arena.tournament.grid import Grid
from arena.tournament.plan import Plan, Running, SetUpError
from arena.tournament.rows import DIED, row, timed_out

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_STARTING = threading.Lock()


class Parcel(NamedTuple):
    """A plan on its way to the workers. Only their own processes unpickle the user's code."""

    grid: Grid
    plan: bytes
    remote: bool

    @classmethod
    def of(cls, plan: Plan, *, remote: bool = False) -> "Parcel":
        import cloudpickle

        try:
            return cls(plan.grid, cloudpickle.dumps(plan), remote)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"an agent cannot be sent to the workers ({error}); use jobs=1 and no timeout"
            ) from None


class WorkerProcess:
    """Starts its process when there are games for it, and again after the process has ended.

    One thread at a time calls `play`; any thread may read ``running`` or call `close`.
    """

    def __init__(self, parcel: Parcel) -> None:
        self._parcel, self._closed = parcel, False
        self._busy = threading.Lock()
        self._process: Any = None
        self._pipe: Connection[Any, Any] | None = None
        self._died_in: int | None = None
        self.running: Running | None = None

    def play(self, numbers: Sequence[int]) -> list[str]:
        """The rows of the first few of these games."""
        with self._busy:
            return self._play(numbers)

    def _play(self, numbers: Sequence[int]) -> list[str]:
        grid, rows = self._parcel.grid, list[str]()
        pipe = self._pipe or self._started()
        if pipe is None:
            return rows
        try:
            pipe.send(numbers)
            for number in numbers:
                self.running = Running(number, time.monotonic())
                if grid.timeout is not None and not pipe.poll(grid.timeout):
                    self._stop()
                    return [*rows, row(grid, number, {"error": timed_out(grid.timeout)})]
                line, last = _received(pipe)
                rows.append(line)
                if last:
                    break
        except (EOFError, OSError):
            self._stop()
            if self._closed:
                return rows
            # One death may be another program's doing, so the game gets a second try.
            number = numbers[len(rows)]
            if self._died_in != number:
                self._died_in = number
                return rows + self._play([number])
            rows.append(row(grid, number, {"error": DIED}))
        finally:
            self.running = None
        return rows

    def _started(self) -> "Connection[Any, Any] | None":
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
            # A Dask worker is a daemon, and may have no child that could outlive it. Ours cannot.
            was_daemon, this.daemon = this.daemon, False
            try:
                with _deaf_to_ctrl_c():
                    self._process.start()
            finally:
                this.daemon = was_daemon
                far_end.close()
            self._pipe = pipe
        try:
            pipe.send((self._parcel.plan, self._parcel.remote))
            _received(pipe)
        except (EOFError, OSError):
            self._stop()
            if self._closed:
                return None
            raise SetUpError("a worker process ended while it was loading the agents") from None
        except SetUpError:
            self._stop()
            raise
        return self._pipe

    def _stop(self) -> None:
        """End the process, and any that its agents have started."""
        import psutil

        with _STARTING:
            process, self._process, self._pipe = self._process, None, None
        if process is None:
            return
        family = []
        if process.is_alive():
            with suppress(psutil.Error):
                family = [head := psutil.Process(process.pid)]
                family += head.children(recursive=True)
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        process.join()

    def close(self) -> None:
        with _STARTING:
            self._closed, process, pipe = True, self._process, self._pipe
        if process is not None and pipe is not None and not self._busy.locked():
            with suppress(OSError):  # Asked to leave, it first tidies its temporary files.
                pipe.send(None)
            process.join(1)
        self._stop()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started meanwhile inherits this, and prints no traceback while it is loading."""
    if sys.platform == "win32":
        yield
        return
    from loky.backend import resource_tracker

    resource_tracker.ensure_running()  # Starting these unblocks the signal.
    multiprocessing.resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _received(pipe: "Connection[Any, Any]") -> Any:
    if isinstance(message := pipe.recv(), SetUpError):
        raise message
    return message


def _serve(pipe: "Connection[Any, Any]", parent: int) -> None:
    """The worker's own life: load the plan, then answer each batch with a message for each game."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if sys.platform != "win32":
        threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    _print_to_stderr()
    with suppress(EOFError, OSError):
        if (message := pipe.recv()) is None:
            return
        try:
            plan = Plan.received(*message)
            pipe.send("ready")
            while (numbers := pipe.recv()) is not None:
                for answer in plan.rows(numbers):
                    pipe.send(answer)
        except SetUpError as error:
            pipe.send(error)


def _print_to_stderr() -> None:
    """What agents print must stay out of the result, and must not fail on a closed pipe."""
    with suppress(OSError):
        os.dup2(2, 1)
    sys.stdout = sys.stderr
    guard_streams()


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)

"""Where games are played: in this process, on the local cores, or on a Dask cluster."""

import os
import pickle
import signal
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Protocol

import arena
from arena.model.errors import InputError
from arena.tournament.plan import Plan

ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
#: On a worker: each tournament's plan by its token, as bytes until the first batch.
_PLANS: dict[str, bytes | Plan] = {}


class Pool(Protocol):
    #: The errors with which a batch ends when its worker dies.
    deaths: tuple[type[BaseException], ...]

    def width(self) -> int:
        """How many batches to keep in flight."""

    def submit(self, numbers: Sequence[int]) -> "Future[list[str]]": ...


def packed(plan: Plan) -> tuple[str, bytes]:
    import cloudpickle

    try:
        return f"arena-{uuid.uuid4().hex}", cloudpickle.dumps(plan)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"an agent cannot be sent to the workers ({error}); use jobs=1") from None


def receive(token: str, parcel: bytes | None) -> None:
    """On a worker: keep a plan for its batches, or with None let it go."""
    if parcel is None:
        _PLANS.pop(token, None)
    else:
        _PLANS[token] = parcel


def play_batch(token: str, version: str, numbers: Sequence[int]) -> list[str]:
    """On a worker: play games of a plan that it has received."""
    if version != arena.__version__:
        raise InputError(f"a worker runs Arena {arena.__version__}, and this is {version}")
    if isinstance(plan := _PLANS[token], bytes):
        one_blas_thread()
        plan = _PLANS[token] = pickle.loads(plan)
    assert isinstance(plan, Plan)
    return plan.play(numbers)


def one_blas_thread() -> "Limits":
    """Games are small and many. One thread each is faster, and adds up in the same order."""
    import scipy.linalg  # noqa: F401  (It has a BLAS of its own, which must be loaded first.)
    from threadpoolctl import threadpool_limits

    limits: Limits = threadpool_limits(1)
    return limits


class Limits(Protocol):
    def restore_original_limits(self) -> None: ...


class _Here:
    deaths: tuple[type[BaseException], ...] = ()

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def width(self) -> int:
        return 1

    def submit(self, numbers: Sequence[int]) -> "Future[list[str]]":
        done: Future[list[str]] = Future()
        done.set_result(self._plan.play(numbers))
        return done


@contextmanager
def in_this_process(plan: Plan) -> Iterator[Pool]:
    limits = one_blas_thread()
    try:
        yield _Here(plan)
    finally:
        limits.restore_original_limits()


def _start_worker(token: str, parcel: bytes, parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if sys.platform != "win32":
        threading.Thread(target=leave_with_parent, daemon=True).start()
    sys.stdout = sys.stderr
    receive(token, parcel)


class _Cores:
    def __init__(self, plan: Plan, jobs: int) -> None:
        from loky import BrokenProcessPool

        self.deaths: tuple[type[BaseException], ...] = (BrokenProcessPool,)
        self._jobs, self._parcel = jobs, packed(plan)
        self._start()

    def _start(self) -> None:
        from loky import ProcessPoolExecutor

        # Unlike the standard pool, this one does not run the user's script again.
        self._executor = ProcessPoolExecutor(
            self._jobs,
            initializer=_start_worker,
            initargs=(*self._parcel, os.getpid()),
            env=ONE_THREAD,
        )

    def width(self) -> int:
        return 2 * self._jobs

    def submit(self, numbers: Sequence[int]) -> "Future[list[str]]":
        work = play_batch, self._parcel[0], arena.__version__, numbers
        try:
            future: Future[list[str]] = self._executor.submit(*work)
        except self.deaths:
            self.close()
            self._start()
            future = self._executor.submit(*work)
        return future

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


@contextmanager
def on_local_cores(plan: Plan, jobs: int) -> Iterator[Pool]:
    pool = _Cores(plan, jobs)
    try:
        yield pool
    finally:
        pool.close()

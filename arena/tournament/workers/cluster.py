"""Games on a dask.distributed cluster, whose workers share no disk with us."""

import logging
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

import arena
from arena.model.display import printable
from arena.model.errors import InputError
from arena.tournament.plan import Plan, Running, SetUpError
from arena.tournament.workers import remote
from arena.tournament.workers.dispatch import Pool
from arena.tournament.workers.process import Parcel

try:
    from distributed import Client, KilledWorker
except ImportError:
    raise InputError(
        'a scheduler needs the cluster extra: run pip install ".[cluster]" in a copy of Arena'
    ) from None

_CONNECT_SECONDS, _PARTING_SECONDS, _POLL_SECONDS = 10, 2, 1.0
_LOG = logging.getLogger("arena")


def _task(version: str) -> Callable[..., tuple[str, list[str] | str]]:
    """A nested function travels by value, so even a worker without Arena can run it and say so."""

    def play_games(token: str, parcel: bytes, numbers: list[int]) -> tuple[str, list[str] | str]:
        import distributed

        address = distributed.get_worker().address
        try:
            import arena

            if arena.__version__ != version:
                return address, f"it has Arena {arena.__version__}, and this is {version}"
            from arena.tournament.workers.remote import play
        except Exception as error:
            return address, f"it cannot import Arena {version}: {error}"
        return address, play(token, parcel, numbers)

    return play_games


class _Cluster:
    def __init__(self, client: Any, plan: Plan) -> None:
        self._client, self._token = client, f"arena-{uuid.uuid4().hex}"
        self._play = _task(arena.__version__)
        parcel = pickle.dumps(Parcel.of(plan, remote=True))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # The scheduler forgets a task with its client, however the client ends.
            self._parcel = client.submit(bytes, parcel, key=self._token)
        self._threads: dict[str, int] = client.nthreads()
        #: Why each worker that cannot play cannot.
        self._unfit: dict[str, str] = {}
        self._counted = time.monotonic()
        self._running: list[Running] = []
        self._tasks: set[Any] = set()
        self._over = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def _fit_workers(self) -> list[str]:
        return [address for address in self._threads if address not in self._unfit]

    def width(self) -> int:
        if self._client.status != "running":
            raise CancelledError
        fit = self._fit_workers()
        if time.monotonic() > self._counted + 2 or (self._unfit and not fit):
            self._threads, self._counted = self._client.nthreads(), time.monotonic()
            fit = self._fit_workers()
        if self._threads and not fit:
            address = next(iter(self._threads))
            raise SetUpError(
                f"no worker can play this tournament. At {address}, {self._unfit[address]}. "
                "Mend the workers, and the same command plays the games that are left"
            )
        return 3 * max(sum(self._threads[address] for address in fit), 1)

    def submit(self, numbers: Sequence[int]) -> "Future[list[str]]":
        fit = self._fit_workers() if self._unfit else []
        # Only a preference, so that a batch never waits for a worker that has gone.
        where = {"workers": fit, "allow_other_workers": True} if fit else {}
        task = self._client.submit(
            self._play, self._token, self._parcel, list(numbers), pure=False, **where
        )
        rows: Future[list[str]] = Future()
        self._tasks.add(task)
        task.add_done_callback(lambda _: self._deliver(task, rows))
        return rows

    def _deliver(self, task: Any, rows: "Future[list[str]]") -> None:
        try:
            address, answer = task.result(timeout=_CONNECT_SECONDS * 6)
        except (KilledWorker, TimeoutError):
            answer = []  # Games play in processes of their own, so none is to blame.
        except BaseException as error:
            rows.set_exception(error if isinstance(error, Exception) else CancelledError())
            return
        finally:
            self._tasks.discard(task)
        if isinstance(answer, str):
            known, self._unfit[address] = address in self._unfit, answer
            if not known and self._fit_workers():
                _LOG.warning(printable(f"warning: the worker at {address} is left out: {answer}"))
        rows.set_result([] if isinstance(answer, str) else answer)

    def _on_workers(self, function: Callable[[str], Any]) -> list[Any]:
        answers = self._client.run(
            function, self._token, workers=self._fit_workers(), on_error="ignore"
        )
        return list(answers.values())

    def _watch(self) -> None:
        while not self._over.wait(_POLL_SECONDS):
            with suppress(Exception, CancelledError):  # The main thread notices a lost scheduler.
                games = [game for games in self._on_workers(remote.running) for game in games]
                self._running = [Running(number, time.monotonic() - age) for number, age in games]

    def running(self) -> list[Running]:
        return self._running

    def close(self) -> None:
        self._over.set()
        self._client.cancel(list(self._tasks))
        self._on_workers(remote.release)


def _briefly(farewell: Callable[[], object]) -> None:
    """Tidy up, but never wait long for a scheduler or a worker that does not answer."""

    def quietly() -> None:
        with suppress(Exception, CancelledError):
            farewell()

    (thread := threading.Thread(target=quietly, daemon=True)).start()
    thread.join(_PARTING_SECONDS)


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask's client logs a traceback for each loss that we report in a sentence."""
    logs = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "utils")]
    levels = [log.level for log in logs]
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)


@contextmanager
def on_cluster(plan: Plan, address: str) -> Iterator[Pool]:
    connect: Any = Client
    with _without_tracebacks():
        try:
            client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no scheduler answers at {address}: {error}") from None
        cluster = None
        try:
            yield (cluster := _Cluster(client, plan))
        except Exception as error:
            lost = isinstance(error, CancelledError) or "distributed" in type(error).__module__
            if client.status == "running" and not lost:
                raise
            raise InputError(
                f"the scheduler at {address} was lost; the same command resumes the tournament"
            ) from None
        finally:
            if cluster is not None and client.status == "running":
                _briefly(cluster.close)
            _briefly(client.close)

"""A pool that plays games on a dask.distributed cluster, whose workers share no disk with us.

The first half of this file runs here, and the second on each Dask worker. A worker keeps a
`ProcessPool` for each tournament, under a random *token*, so a game that crashes or overruns does
not take the worker with it. A worker that lacks our code is *unfit*, and is given no more games.
"""

import logging
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import arena
from arena.model.display import printable
from arena.model.errors import InputError
from arena.scenario.dependencies import checksum
from arena.tournament.plan import Plan, Running, SetUpError
from arena.tournament.results import PlayedGame
from arena.tournament.workers import Parcel, Pool, ProcessPool

try:
    from distributed import Client, KilledWorker
except ImportError:
    raise InputError(
        'a scheduler needs the cluster extra: run pip install ".[cluster]" in a copy of Arena'
    ) from None

_CONNECT_SECONDS, _FETCH_SECONDS, _CLOSE_SECONDS, _POLL_SECONDS = 10, 60, 2, 1.0
#: A worker drops a tournament and its votes when it has not heard from the run for this long.
LEASE_SECONDS = 20.0

#: A worker's answer to a batch: its first few games, or why the worker is unfit.
Answer = list[PlayedGame] | str


@contextmanager
def on_cluster(plan: Plan, address: str) -> Iterator[Pool]:
    """Connect to a scheduler. If it is lost, say so in a sentence in place of Dask's tracebacks."""
    with ExitStack() as stack:
        for name in ("client", "batched", "utils"):
            log = logging.getLogger(f"distributed.{name}")
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        connect: Any = Client  # Dask's own annotations are incomplete.
        try:
            client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no scheduler answers at {address}: {error}") from None
        stack.callback(_close_without_hanging, client)
        try:
            pool = _ClusterPool(client, plan)
            stack.callback(_close_without_hanging, pool)
            yield pool
        except Exception as error:
            lost = isinstance(error, CancelledError) or "distributed" in type(error).__module__
            if client.status == "running" and not lost:
                raise
            raise InputError(
                f"the scheduler at {address} was lost; the same command resumes the tournament"
            ) from None


def _close_without_hanging(connection: Any) -> None:
    def close() -> None:
        with suppress(Exception, CancelledError):
            connection.close()

    (thread := threading.Thread(target=close, daemon=True)).start()
    thread.join(_CLOSE_SECONDS)


class _ClusterPool:
    def __init__(self, client: Any, plan: Plan) -> None:
        """Send the plan to the scheduler, and start to poll the workers."""
        self._client, self._token = client, f"arena-{uuid.uuid4().hex}"
        self._task = _task(self._token, arena.__version__, source_checksum())
        parcel = pickle.dumps(Parcel.of(plan, on_cluster=True))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Sent as a task's result, which the scheduler forgets however this client ends.
            self._parcel = client.submit(bytes, parcel, key=self._token)
        self._threads: dict[str, int] = client.nthreads()
        self._counted_at = time.monotonic()
        self._why_unfit: dict[str, str] = {}
        self._running: list[Running] = []
        self._in_flight: set[Any] = set()
        self._over = threading.Event()
        threading.Thread(target=self._poll, daemon=True).start()

    def _fit_workers(self) -> list[str]:
        return [address for address in self._threads if address not in self._why_unfit]

    def capacity(self) -> int:
        """Three batches for each thread of a fit worker. Workers come and go, so count anew."""
        if self._client.status != "running":
            raise CancelledError
        if time.monotonic() > self._counted_at + 2 or (self._why_unfit and not self._fit_workers()):
            self._threads, self._counted_at = self._client.nthreads(), time.monotonic()
        fit = self._fit_workers()
        if self._threads and not fit:
            address = next(iter(self._threads))
            raise SetUpError(
                f"no worker can play this tournament. At {address}, {self._why_unfit[address]}. "
                "Mend the workers, and the same command plays the games that are left"
            )
        return 3 * max(sum(self._threads[address] for address in fit), 1)

    def submit(self, numbers: Sequence[int]) -> Future[list[PlayedGame]]:
        fit = self._fit_workers() if self._why_unfit else []
        # Only a preference, so that a batch never waits for a worker that has gone.
        where = {"workers": fit, "allow_other_workers": True} if fit else {}
        task = self._client.submit(self._task, self._parcel, list(numbers), pure=False, **where)
        games: Future[list[PlayedGame]] = Future()
        self._in_flight.add(task)
        task.add_done_callback(lambda _: self._deliver(task, games))
        return games

    def _deliver(self, task: Any, games: Future[list[PlayedGame]]) -> None:
        """Pass on a finished task's games. A dead or unfit worker has played none."""
        try:
            address, answer = task.result(timeout=_FETCH_SECONDS)
        except (KilledWorker, TimeoutError):
            answer = []  # Games play in processes of their own, so none of them is the cause.
        except BaseException as error:
            games.set_exception(error if isinstance(error, Exception) else CancelledError())
            return
        finally:
            self._in_flight.discard(task)
        if isinstance(answer, str):
            is_news = address not in self._why_unfit
            self._why_unfit[address] = answer
            if is_news and self._fit_workers():
                warning = f"warning: the worker at {address} is left out: {answer}"
                logging.getLogger("arena").warning(printable(warning))
        games.set_result([] if isinstance(answer, str) else answer)

    def _on_workers(self, function: Callable[[str], Any]) -> Any:
        workers = self._fit_workers()
        return self._client.run(function, self._token, workers=workers, on_error="ignore").values()

    def _poll(self) -> None:
        while not self._over.wait(_POLL_SECONDS):
            with suppress(Exception, CancelledError):  # The main thread notices a lost scheduler.
                games = [game for games in self._on_workers(_games_in_play) for game in games]
                self._running = [Running(number, time.monotonic() - age) for number, age in games]

    def running(self) -> list[Running]:
        return self._running

    def close(self) -> None:
        self._over.set()
        if self._client.status == "running":
            self._client.cancel(list(self._in_flight))
            self._on_workers(_release)


def source_checksum() -> str:
    """A checksum of Arena's modules. Two copies can have the same version and different code."""
    root = Path(arena.__file__).parent
    paths = {path.relative_to(root).as_posix(): path for path in root.rglob("*.py")}
    # Only a wheel has the bundled scenarios in here. Reading as text evens out line endings.
    names = sorted(name for name in paths if not name.startswith("scenario/bundled/"))
    return checksum(repr([(name, paths[name].read_text("utf-8")) for name in names]).encode())


def _task(token: str, version: str, source: str) -> Callable[..., tuple[str, Any]]:
    """A nested function is sent by value, so even a worker without Arena can run it and say so."""

    def play_batch(parcel: bytes, numbers: list[int]) -> tuple[str, Any]:
        """Gives this worker's address and its `Answer`."""
        import distributed

        address = distributed.get_worker().address
        try:
            import arena

            if arena.__version__ != version:
                return address, f"it has Arena {arena.__version__}, and this is {version}"
            from arena.tournament.cluster import play_on_worker
        except Exception as error:
            return address, f"it cannot import Arena {version}: {error}"
        return address, play_on_worker(token, source, parcel, numbers)

    return play_batch


# On a Dask worker: each tournament's processes, and when its run was last heard from.
_POOLS: dict[str, ProcessPool] = {}
_LAST_HEARD: dict[str, float] = {}
_LOCK = threading.Lock()


def play_on_worker(token: str, source: str, parcel: bytes, numbers: Sequence[int]) -> Answer:
    """Play a batch. A tournament's first batch checks this copy of Arena, and starts a lease."""
    with _LOCK:
        if token not in _POOLS:
            if source_checksum() != source:
                return f"its Arena {arena.__version__} has other code than this one"
            _POOLS[token], _LAST_HEARD[token] = ProcessPool(pickle.loads(parcel)), time.monotonic()
            threading.Thread(target=_release_when_silent, args=(token,), daemon=True).start()
        pool, _LAST_HEARD[token] = _POOLS[token], time.monotonic()
    try:
        return pool.play(numbers)
    except SetUpError as error:
        return str(error)


def _games_in_play(token: str) -> list[tuple[int, float]]:
    """Each game's number and its seconds so far. Asking renews the tournament's lease."""
    with _LOCK:
        if (pool := _POOLS.get(token)) is None:
            return []
        now = _LAST_HEARD[token] = time.monotonic()
    return [(number, now - since) for number, since in pool.running()]


def _release(token: str) -> None:
    with _LOCK:
        pool = _POOLS.pop(token, None)
        _LAST_HEARD.pop(token, None)
    if pool is not None:
        threading.Thread(target=pool.close).start()  # The caller may be Dask's event loop.


def _release_when_silent(token: str) -> None:
    while (heard := _LAST_HEARD.get(token)) is not None:
        if time.monotonic() > heard + LEASE_SECONDS:
            _release(token)
        time.sleep(0.5)

"""What runs on a Dask worker: the processes that play its share of each tournament."""

import pickle
import threading
import time
from collections.abc import Sequence

from arena.tournament.plan import SetUpError
from arena.tournament.workers.local import Processes

#: A tournament that has not been heard from for this long was killed, and its votes are dropped.
LEASE_SECONDS = 20.0
_TOURNAMENTS: dict[str, Processes] = {}
_LAST_HEARD: dict[str, float] = {}
_LOCK = threading.Lock()


def play(token: str, parcel: bytes, numbers: Sequence[int]) -> list[str] | str:
    """The rows of a batch's first few games, or why this worker cannot play."""
    with _LOCK:
        _LAST_HEARD[token] = time.monotonic()
        if token not in _TOURNAMENTS:
            _TOURNAMENTS[token] = Processes(pickle.loads(parcel))
            threading.Thread(target=_release_when_silent, args=(token,), daemon=True).start()
        processes = _TOURNAMENTS[token]
    try:
        return processes.play(numbers)
    except SetUpError as error:
        return str(error)


def running(token: str) -> list[tuple[int, float]]:
    """Each game in play, with its seconds so far. Asking renews the tournament's lease."""
    with _LOCK:
        if (processes := _TOURNAMENTS.get(token)) is None:
            return []
        now = _LAST_HEARD[token] = time.monotonic()
    return [(number, now - since) for number, since in processes.running()]


def release(token: str) -> None:
    with _LOCK:
        processes = _TOURNAMENTS.pop(token, None)
        _LAST_HEARD.pop(token, None)
    if processes is not None:
        threading.Thread(target=processes.close).start()  # The caller may be Dask's event loop.


def _release_when_silent(token: str) -> None:
    while (heard := _LAST_HEARD.get(token)) is not None:
        if time.monotonic() > heard + LEASE_SECONDS:
            release(token)
        time.sleep(0.5)

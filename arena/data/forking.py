"""Read in a fresh process where polars cannot run in this one.

Polars works in a pool of threads. A forked process inherits the pool without its threads, and then
waits for them for ever. Python cannot tell on every system whether a process is a fork, so the rule
is to try: if polars is loaded already, it gets a small job in a thread that we can abandon.
"""

import io
import os
import pickle
import subprocess
import sys
import threading
import time
from functools import cache
from typing import Any

from arena.data.reading import Needs, Reading, ReadOptions
from arena.data.source import is_file, source_bytes, source_name
from arena.model.errors import InputError

_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from arena.data.forking import serve; serve()"
_REMEDY = 'load the votes before the fork, or use multiprocessing.get_context("spawn")'
#: Seconds to wait for a job that takes milliseconds. Giving up too soon on a file costs only a
#: fresh process. A polars frame cannot be sent to one and is refused, so it gets longer.
_PATIENCE, _PATIENCE_FOR_FRAMES = 1, 10


def read_where_polars_works(source: Any, options: ReadOptions, needs: Needs) -> Reading:
    is_polars_frame = type(source).__module__.partition(".")[0] == "polars"
    if _polars_answers(_PATIENCE_FOR_FRAMES if is_polars_frame else _PATIENCE):
        from arena.data.pipeline import read_source

        return read_source(source, options, needs)
    if is_polars_frame:
        raise InputError(f"polars hangs in this forked process, as its parent used it; {_REMEDY}")
    return _read_in_fresh_process(source, options, needs)


def _polars_answers(patience: float) -> bool:
    if "polars" not in sys.modules:
        return True
    job, started = _start_small_job(os.getpid())
    job.join(max(0, started + patience - time.monotonic()))
    return not job.is_alive()


@cache
def _start_small_job(process_id: int) -> tuple[threading.Thread, float]:
    """Start the job once in each process. A fork inherits the cache, but has another id."""

    def small_job() -> None:
        import polars as pl

        rows = pl.scan_csv(b"a\n" + b"1\n2\n" * 2000).group_by("a").len()
        rows.collect(engine="streaming")
        rows.collect(engine="in-memory")

    job = threading.Thread(target=small_job, daemon=True)
    job.start()
    return job, time.monotonic()


def _read_in_fresh_process(source: Any, options: ReadOptions, needs: Needs) -> Reading:
    """Send the job to `serve` in a new interpreter, and return or raise what it answers."""
    name = source_name(source)
    if is_file(source):  # The new process could not reach a pipe or an open file.
        try:
            data = source_bytes(source)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        is_text = isinstance(source, io.TextIOBase)
        source = io.StringIO(data.decode()) if is_text else io.BytesIO(data)
        source.name = name
    command = [sys.executable, "-c", _CHILD, *map(str, sys.path)]
    job = pickle.dumps((source, options, needs))
    done = subprocess.run(command, input=job, capture_output=True, check=False)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{name}: it could not be read from a forked process ({cause}); {_REMEDY}")
    answer: Reading | InputError = pickle.loads(done.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def serve() -> None:
    """Run in the fresh process: read a job from stdin, and write its result or error to stdout."""
    from arena.data.pipeline import read_source

    answer: Reading | InputError
    try:
        answer = read_source(*pickle.load(sys.stdin.buffer))
    except InputError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)

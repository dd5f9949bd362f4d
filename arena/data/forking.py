"""Read in a fresh process where polars cannot run in this one.

Polars keeps a pool of threads, and a forked child inherits the pool without its threads. It would
wait for them for ever.
"""

import io
import os
import sys
import threading
from typing import Any

from arena.data.options import Needs, ReadOptions
from arena.data.reading import Reading
from arena.data.source import is_file, source_bytes, source_name
from arena.model.errors import InputError

_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from arena.data.forking import serve; serve()"
_MEND = 'load the votes before the fork, or use multiprocessing.get_context("spawn")'
#: Seconds; the trial takes milliseconds.
_PATIENCE = 3
#: The process in which polars is known to work.
_sound_process: int | None = None


def polars_may_hang() -> bool:
    """Whether this process is a fork of one that had loaded polars."""
    global _sound_process
    if _sound_process is None and not ("polars" in sys.modules and _is_forked_worker()):
        _sound_process = os.getpid()
    return _sound_process != os.getpid()


def _is_forked_worker() -> bool:
    workers = sys.modules.get("multiprocessing")
    if workers and workers.parent_process():
        return bool(workers.get_start_method(allow_none=True) == "fork")
    try:  # After a bare os.fork, only the kernel knows.
        with open("/proc/self/stat", "rb") as status:
            flags = int(status.read().rpartition(b")")[2].split()[6])
    except (OSError, ValueError, IndexError):
        return False
    return bool(flags & 0x40)  # PF_FORKNOEXEC


def _polars_answers() -> bool:
    """Try polars where a hang does no harm. A parent that only imported it leaves it sound."""
    import polars as pl

    def small_job() -> None:
        rows = pl.scan_csv(b"a\n" + b"1\n2\n" * 2000).group_by("a").len()
        for engine in ("streaming", "in-memory"):
            rows.collect(engine=engine)

    trial = threading.Thread(target=small_job, daemon=True)
    trial.start()
    trial.join(_PATIENCE)
    return not trial.is_alive()


def read_afresh(source: Any, options: ReadOptions, needs: Needs) -> Reading:
    import pickle
    import subprocess

    if type(source).__module__.partition(".")[0] == "polars":  # It takes polars to send one.
        if not _polars_answers():
            raise InputError(f"polars hangs in this forked process, as its parent used it; {_MEND}")
        from arena.data.pipeline import read_source

        return read_source(source, options, needs)
    name, is_text = source_name(source), isinstance(source, io.TextIOBase)
    if is_file(source):  # The new process could not reach a pipe or an open file.
        try:
            data = source_bytes(source)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        source = io.StringIO(data.decode()) if is_text else io.BytesIO(data)
        source.name = name
    command = [sys.executable, "-c", _CHILD, *map(str, sys.path)]
    job = pickle.dumps((source, options, needs))
    done = subprocess.run(command, input=job, capture_output=True, check=False)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{name}: it could not be read from a forked process ({cause}); {_MEND}")
    answer: Reading | InputError = pickle.loads(done.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def serve() -> None:
    """The fresh process: a job on standard input, and its reading or refusal on standard output."""
    import pickle

    from arena.data.pipeline import read_source

    answer: Reading | InputError
    try:
        answer = read_source(*pickle.load(sys.stdin.buffer))
    except InputError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)

"""Output to files and to the standard streams.

Every output file is written here, so that neither a failure nor a mistyped name loses a file. Text
goes to a draft, which then takes the target's place. Pipes and devices are written to directly,
and a reader that leaves early, as ``head`` does, is no error.
"""

import errno
import os
import re
import shutil
import signal
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, TextIO

from arena.model.errors import InputError

PathName = str | os.PathLike[str]
_OPENING_BYTES = 4096
#: Names for a stream that is already open, which may itself lead to a regular file.
_OPEN_STREAM = re.compile(r"/dev/(std(out|err)|fd/\d+)|/proc/\w+/fd/\d+")
#: Windows reports a closed pipe as an invalid argument.
_CLOSED = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)


class FileKind(NamedTuple):
    """A kind of output that may overwrite only its own kind, which is known by its first bytes."""

    name: str
    opening: re.Pattern[bytes]


LOG = FileKind("move log", re.compile(rb'\s*\{.*"format"\s*:\s*"arena-log"|\{"type":"header"'))
PAGE = FileKind("page", re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype\s+html|html)", re.IGNORECASE))


def check_output(
    path: PathName, kind: FileKind | None = None, inputs: Iterable[PathName] = ()
) -> None:
    """Refuse a name that cannot be written, or whose file would be lost. It writes nothing."""
    path = Path(path)
    with _errors_naming(path):
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "this is a folder; give a file name")
        if _is_stream(path):
            return
        if not path.absolute().parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "give a file name in a folder that exists")
        if any(same_file(path, other) for other in inputs):
            raise InputError(f"{path}: that would overwrite a file in use; choose another name")
        if not path.exists():
            return
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if kind is not None and not _is_empty_or_of_kind(path, kind):
            raise InputError(
                f"{path}: this file is not a {kind.name}, so Arena will not overwrite it; "
                "choose another name, or delete the file first"
            )


def same_file(one: PathName, other: PathName) -> bool:
    """Whether two names lead to one file, which need not exist yet."""
    with suppress(OSError):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def write_text(path: PathName, text: str | Iterable[str], kind: FileKind | None = None) -> None:
    """Write text, or its pieces, as UTF-8. If anything fails, an earlier file stays as it was."""
    check_output(path, kind)
    pieces = [text] if isinstance(text, str) else text
    with _errors_naming(path):
        if _is_stream(Path(path)):
            with suppress(BrokenPipeError), _opened(path, "a") as stream:
                stream.writelines(pieces)
        else:
            _replace(Path(os.path.realpath(path)), pieces)


class GrowingFile:
    """A file that is written as the work goes on. An earlier file stays until the first `write`."""

    def __init__(self, path: PathName, kind: FileKind | None = None) -> None:
        check_output(path, kind)
        self._path, self._kind = Path(path).absolute(), kind
        self._begun = False
        self._pipe: TextIO | None = None

    def write(self, text: str) -> None:
        """Add text. The first call replaces any earlier file."""
        with _errors_naming(self._path):
            if not self._begun and _is_stream(self._path):
                self._pipe = _opened(self._path, "a")  # Closing it would tell its reader to stop.
            if self._pipe is not None:
                with suppress(BrokenPipeError):
                    self._pipe.write(text)
                    self._pipe.flush()
            elif self._begun:
                with _opened(self._path, "a") as stream:
                    stream.write(text)
            else:
                write_text(self._path, text, self._kind)
        self._begun = True

    def close(self) -> None:
        if self._pipe is not None:
            with suppress(BrokenPipeError):
                self._pipe.close()


def _replace(target: Path, pieces: Iterable[str]) -> None:
    """Write a draft beside the target, and rename it."""
    if target.exists() and not os.access(target.parent, os.W_OK):
        text = "".join(pieces)  # No draft can be made here, so finish the text before writing.
        with _opened(target, "w") as stream:
            stream.write(text)
        return
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.draft")
    try:
        with _opened(draft, "x") as stream:
            stream.writelines(pieces)
        if target.exists():
            shutil.copymode(target, draft)
        try:
            os.replace(draft, target)
        except OSError as error:
            if error.errno != errno.EBUSY:  # A file mounted into a container cannot be renamed.
                raise
            shutil.copyfile(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _opened(path: PathName, mode: Literal["a", "w", "x"]) -> TextIO:
    return open(path, mode, encoding="utf-8", errors="backslashreplace", newline="")


def _is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device, which is written to and never replaced."""
    if _OPEN_STREAM.fullmatch(os.path.abspath(path)):
        return True
    return path.exists() and not stat.S_ISREG(path.stat().st_mode)


def _is_empty_or_of_kind(path: Path, kind: FileKind) -> bool:
    with path.open("rb") as stream:
        opening = stream.read(_OPENING_BYTES)
    return not opening or bool(kind.opening.match(opening))


@contextmanager
def _errors_naming(path: PathName) -> Iterator[None]:
    """Make any `OSError` name this path, where it would name a draft or no file at all."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None


def guard_streams() -> None:
    """Make ``sys.stdout`` and ``sys.stderr`` ignore a closed pipe. Only for Arena's processes."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and not isinstance(stream, _GuardedStream):
            setattr(sys, name, _GuardedStream(stream))


class _GuardedStream:
    """A stream that, once its pipe is closed, discards what anyone writes to it."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, data: Any) -> int:
        self._attempt(self._stream.write, data)
        return len(data)

    def writelines(self, lines: Iterable[Any]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    @property
    def buffer(self) -> "_GuardedStream":
        return _GuardedStream(self._stream.buffer)

    def _attempt(self, action: Callable[..., object], *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if error.errno not in _CLOSED:
                raise
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@cache
def restore_ctrl_c() -> None:
    """Call this after importing polars, which stops Ctrl-C from interrupting a blocking read."""
    if hasattr(signal, "siginterrupt"):
        signal.siginterrupt(signal.SIGINT, True)

"""Every output file is written here, so that no failure and no slip of the name loses one."""

import errno
import os
import re
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TextIO

from arena.model.errors import InputError

PathName = str | os.PathLike[str]
_OPENING_BYTES = 4096
#: Names for a stream that is already open, which may itself lead to a regular file.
_OPEN_STREAM = re.compile(r"/dev/(std(out|err)|fd/\d+)|/proc/\w+/fd/\d+")


class FileKind(NamedTuple):
    """A kind of output that may replace only its own kind, which is known by how it opens."""

    name: str
    opening: re.Pattern[bytes]


LOG = FileKind("move log", re.compile(rb'\s*\{.*"format"\s*:\s*"arena-log"|\{"type":"header"'))
PAGE = FileKind("page", re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype\s+html|html)", re.IGNORECASE))


def check_output(
    path: PathName, kind: FileKind | None = None, inputs: Iterable[PathName] = ()
) -> None:
    """Refuse a name that cannot be written, or whose file would be lost. It writes nothing."""
    path = Path(path)
    with _naming(path):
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
        if kind is not None and not _holds(path, kind):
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
    with _naming(path):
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
        with _naming(self._path):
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
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.draft")
    if target.exists() and not os.access(target.parent, os.W_OK):
        _overwrite(target, "".join(pieces))
        return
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


def _overwrite(target: Path, text: str) -> None:
    """Where the folder takes no new file, the best left is to have the whole text first."""
    with _opened(target, "w") as stream:
        stream.write(text)


def _opened(path: PathName, mode: str) -> TextIO:
    stream: TextIO = open(  # type: ignore[assignment]  # noqa: SIM115
        path, mode, encoding="utf-8", errors="backslashreplace", newline=""
    )
    return stream


def _is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device, which is written to and never replaced."""
    if _OPEN_STREAM.fullmatch(os.path.abspath(path)):
        return True
    return path.exists() and not stat.S_ISREG(path.stat().st_mode)


def _holds(path: Path, kind: FileKind) -> bool:
    with path.open("rb") as stream:
        opening = stream.read(_OPENING_BYTES)
    return not opening or bool(kind.opening.match(opening))


@contextmanager
def _naming(path: PathName) -> Iterator[None]:
    """A full disk names no file, and a draft's name would mean nothing to the user."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None

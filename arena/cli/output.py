"""Terminal output: results on standard output, the rest on standard error, text as text."""

import json
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import typer

from arena.model.display import printable, shortened
from arena.model.errors import ArenaError, ConvergenceError
from arena.model.files import LOG, PAGE, check_output

#: The columns that terminal output may take.
WIDTH = 100
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")]
ReportOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML page.")
]


def _write(text: str, stream: Any) -> None:
    """Print a line, with escapes for the letters that the stream's encoding lacks."""
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _wrapped(text: str, indent: int) -> str:
    """The text in lines that fit the width. A long word, such as a path, is kept whole."""
    lines = textwrap.wrap(
        text, WIDTH, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines)


def say(paragraph: str = "", *, indent: int = 0) -> None:
    """Print a part of the result. If it takes several lines, the later ones are indented."""
    _write(_wrapped(printable(paragraph), indent), sys.stdout)


def note(message: str) -> None:
    """Print a message about the work, on standard error. In a log, each stays on one line."""
    text = printable(message)
    _write(_wrapped(text, indent=2) if sys.stderr.isatty() else text, sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


def say_json(result: dict[str, Any]) -> None:
    _write(json.dumps(result, allow_nan=False), sys.stdout)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text: Iterable[int]) -> None:
    """Aligned columns, whatever the window's width; those listed in ``text`` align left."""
    from rich.cells import cell_len

    left = set(text)
    cells = [[shortened(printable(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [cell + gaps[at] if at in left else gaps[at] + cell for at, cell in enumerate(row)]
        lines.append("  ".join(padded).rstrip())
    lines[0] = typer.style(lines[0], bold=True) if sys.stdout.isatty() else lines[0]
    _write("\n".join(lines), sys.stdout)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield ``advance(done, total)``: a bar in a terminal, a line now and then elsewhere."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return

    due = time.monotonic() + 2

    def advance(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            note(f"{label}: {done:,} of {total:,}")
            due = time.monotonic() + 5

    yield advance


@contextmanager
def stray_output_to_stderr() -> Iterator[None]:
    """Keep what users' agents print out of the result."""
    with redirect_stdout(sys.stderr):
        yield


def check_writable(
    outputs: Iterable[Path | None] = (),
    inputs: Iterable[str | PathLike[str]] = (),
    *,
    log: Path | None = None,
    report: Path | None = None,
) -> None:
    """Refuse, before the work, any output that could not be written or would lose a file."""
    taken = list(inputs)
    for path, kind in [(log, LOG), (report, PAGE), *((path, None) for path in outputs)]:
        if path is not None:
            check_output(path, kind, taken)
            taken.append(path)


@contextmanager
def clean_errors() -> Iterator[None]:
    """Turn errors into one message: exit 2 for bad input, 1 where the work itself failed."""
    try:
        yield
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        raise typer.Exit(2) from None
    except ArenaError as error:
        note(f"error: {error}")
        raise typer.Exit(1 if isinstance(error, ConvergenceError) else 2) from None

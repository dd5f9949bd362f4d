"""What the commands that read a file of votes share: their flags, and the reading itself.

The flags are declared once, in `_FLAGS`. A command takes them as ``**how``, which it passes on to
`read_votes`, and `with_reading_flags` shows them to typer.
"""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arena.cli.output import note, stray_output_to_stderr
from arena.model.errors import AgentError, ArenaError, InputError

if TYPE_CHECKING:
    from arena.data import Needs, Reading

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Votes as CSV, JSON, Parquet, xlsx, PGN or ballots. - is standard input, and "
        "sample is a small bundled file.",
    ),
]
RankerName = Annotated[
    str,
    typer.Option(
        "--ranker", metavar="NAME", help="A ranker from `arena agents`, or my_file.py:Class."
    ),
]
_TEXTS, _TEXT = list[str] | None, str | None
#: For each keyword of `ReadOptions`: the flag with what it takes, its type, and its help.
_FLAGS: dict[str, tuple[str, Any, str]] = {
    "columns": (
        "--column ROLE=NAME",
        _TEXTS,
        "Give a column, by name or number, its role: winner, loser, item_a, item_b, outcome, "
        "score_a, score_b, wins_a, wins_b, ties, count, event, item, rank, score, voter or time. "
        "A+B joins columns.",
    ),
    "outcomes": ("--outcome LABEL=MEANING", _TEXTS, "Say what a label means: a, b, tie or skip."),
    "no_header": ("--no-header", bool, "The first row is already data."),
    "encoding": ("--encoding NAME", _TEXT, "The text's encoding, such as cp1250."),
    "sheet": ("--sheet NAME", _TEXT, "The workbook's sheet to read."),
    "merge_case": ("--merge-case", bool, "Merge names that differ only in case."),
    "distinct_ballots": ("--distinct-ballots", bool, "Count each distinct ballot once."),
    "unranked_last": ("--unranked-last", bool, "Put the candidates that a ballot omits last."),
    "where": ("--where COLUMN=VALUE", _TEXTS, "Keep the rows with this value; != drops them."),
    "min_votes": ("--min-votes N", int, "Leave out items with fewer comparisons."),
    "controls": (
        "--control COLUMN_A,COLUMN_B",
        _TEXTS,
        "A property of each side, such as its length, for bradley-terry to allow for.",
    ),
    "dates": ("--dates ORDER", _TEXT, "How to read 1/2/2024: day-first or month-first."),
    "mirrored": ("--mirrored", bool, "Count a game once where it is listed from both sides."),
    "unique": ("--unique", bool, "Count a repeated row once, and only a voter's last ballot."),
}


def with_reading_flags(command: Any) -> Any:
    """Show typer the flags in place of the command's closing ``**how``."""
    *shown, _ = inspect.signature(command).parameters.values()
    for name, (usage, kind, words) in _FLAGS.items():
        flag, _, value = usage.partition(" ")
        words += " May be repeated." if kind is _TEXTS else ""
        annotation: Any = Annotated[kind, typer.Option(flag, metavar=value or None, help=words)]
        default = {bool: False, int: 0}.get(kind)
        # Older typers read the annotation from the signature, and newer ones from the function.
        command.__annotations__[name] = annotation
        keyword = inspect.Parameter.KEYWORD_ONLY
        shown.append(inspect.Parameter(name, keyword, default=default, annotation=annotation))
    command.__signature__ = inspect.Signature(shown)
    return command


def _settings(flag: str, form: str, given: list[str] | None, *, at_last: bool) -> dict[str, str]:
    """Split each KEY=VALUE at its first ``=``, or ``at_last`` where a key may itself hold one."""
    settings: dict[str, str] = {}
    for setting in given or ():
        key, sign, value = setting.rpartition("=") if at_last else setting.partition("=")
        if not sign:
            raise InputError(f"{flag} takes {form}, not {setting!r}")
        if settings.setdefault(key, value) != value:
            raise InputError(f"{flag} sets {key!r} twice; keep one")
    return settings


def read_votes(file: str, needs: "Needs" = "order", **how: Any) -> "Reading":
    """Read a file or ``-``, and say how on standard error. The caller reports the warnings."""
    from arena.data import ReadOptions, read

    how["columns"] = _settings("--column", "ROLE=NAME", how["columns"], at_last=False)
    how["outcomes"] = _settings("--outcome", "LABEL=MEANING", how["outcomes"], at_last=True)
    how["header"] = not how.pop("no_header")
    given = {name: value for name, value in how.items() if value is not None}
    reading = read(file, ReadOptions(**given), needs)
    note(reading.description)
    return reading


@contextmanager
def blaming(ranker: str) -> Iterator[None]:
    """Keep a user's ranker's prints out of the result, and name it if it raises."""
    from arena.rankers import RANKERS

    try:
        with stray_output_to_stderr():
            yield
    except (Exception, SystemExit) as error:
        if isinstance(error, ArenaError) or ranker in RANKERS:
            raise
        raise AgentError(f"the ranker {ranker} raised {type(error).__name__}: {error}") from error

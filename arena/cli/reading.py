"""What the commands that read a file of votes share: their flags, and the reading itself.

The flags are declared once, as the keywords of `read_votes`. A command takes them as ``**how``,
and `with_reading_flags` shows them to typer.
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
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="Give a column, by name or number, its role: winner, loser, item_a, item_b, "
        "outcome, score_a, score_b, wins_a, wins_b, ties, count, event, item, rank, score, "
        "voter or time. A+B joins columns. May be repeated.",
    ),
]
Outcomes = Annotated[
    list[str] | None,
    typer.Option(
        "--outcome",
        metavar="LABEL=MEANING",
        help="Say what an outcome label means: a, b, tie or skip. May be repeated.",
    ),
]
NoHeader = Annotated[bool, typer.Option("--no-header", help="The first row is already data.")]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The text's encoding, such as cp1250."),
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet to read.")
]
MergeCase = Annotated[
    bool, typer.Option("--merge-case", help="Merge names that differ only in case.")
]
DistinctBallots = Annotated[
    bool, typer.Option("--distinct-ballots", help="Count each distinct ballot once.")
]
UnrankedLast = Annotated[
    bool, typer.Option("--unranked-last", help="Put the candidates that a ballot omits last.")
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="COLUMN=VALUE",
        help="Keep the rows with this value, or with != those without. May be repeated.",
    ),
]
MinVotes = Annotated[
    int, typer.Option("--min-votes", metavar="N", help="Leave out items with fewer comparisons.")
]
Controls = Annotated[
    list[str] | None,
    typer.Option(
        "--control",
        metavar="COLUMN_A,COLUMN_B",
        help="A property of each side, such as its length, for bradley-terry to allow for. "
        "May be repeated.",
    ),
]
Dates = Annotated[
    str | None,
    typer.Option(
        "--dates", metavar="ORDER", help="How to read 1/2/2024: day-first or month-first."
    ),
]
Mirrored = Annotated[
    bool, typer.Option("--mirrored", help="Count a game once where it is listed from both sides.")
]
Unique = Annotated[
    bool,
    typer.Option("--unique", help="Count a repeated row once, and only a voter's last ballot."),
]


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


def read_votes(
    file: str,
    needs: "Needs" = "order",
    *,
    columns: Columns = None,
    outcomes: Outcomes = None,
    no_header: NoHeader = False,
    encoding: Encoding = None,
    sheet: Sheet = None,
    merge_case: MergeCase = False,
    distinct_ballots: DistinctBallots = False,
    unranked_last: UnrankedLast = False,
    where: Where = None,
    min_votes: MinVotes = 0,
    controls: Controls = None,
    dates: Dates = None,
    mirrored: Mirrored = False,
    unique: Unique = False,
) -> "Reading":
    """Read a file or ``-``, and say how on standard error. The caller reports the warnings."""
    from arena.data import ReadOptions, read

    chosen = ReadOptions(
        columns=_settings("--column", "ROLE=NAME", columns, at_last=False),
        outcomes=_settings("--outcome", "LABEL=MEANING", outcomes, at_last=True),
        header=not no_header,
        encoding=encoding,
        sheet=sheet,
        merge_case=merge_case,
        distinct_ballots=distinct_ballots,
        unranked_last=unranked_last,
        where=where or (),
        min_votes=min_votes,
        controls=controls or (),
        dates=dates,
        mirrored=mirrored,
        unique=unique,
    )
    reading = read(file, chosen, needs)
    note(reading.description)
    return reading


def with_reading_flags(command: Any) -> Any:
    """Show typer the keywords of `read_votes` in place of the command's closing ``**how``."""
    *own, _ = inspect.signature(command).parameters.values()
    parameters = inspect.signature(read_votes).parameters.values()
    flags = [flag for flag in parameters if flag.kind is flag.KEYWORD_ONLY]
    command.__signature__ = inspect.Signature([*own, *flags])
    command.__annotations__ |= {flag.name: flag.annotation for flag in flags}
    return command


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

"""``arena audit``: how many votes, voters or offers change the winner, with a proof."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from arena.cli import reading
from arena.cli.output import (
    JsonFlag,
    ReportOption,
    check_writable,
    clean_errors,
    note,
    progress,
    say,
    say_json,
    say_table,
    warn,
)
from arena.cli.ranker_options import RankerOptions, chosen_ranker
from arena.model.display import percent, shortened

if TYPE_CHECKING:
    from arena.audit import Audit, Bracket

#: The edits that are listed, and the most columns that one name or ballot takes.
_SHOWN_EDITS, _CELL = 10, 40
#: While brackets close, the seconds between lines: if there is news, and if there is none.
_NEWS_PAUSE, _SILENT_PAUSE = 1, 10
_TARGET = Option(metavar="ITEM", help="Audit this challenger, not the nearest five.")
_MOVES = Option(metavar="KINDS", help="The permitted edits, joined by commas.")
_TOP = Option(metavar="K", help="Challengers must enter the best K, not win.")
_UNIT = Option(metavar="UNIT", help="What to count: vote, voter, ballot or offer.")
_PER_VOTER = Option(metavar="N", help="A new account's most votes; by default the median voter's.")
_DRAW = Option(metavar="HOW", help="How offers are drawn: recorded (the default) or uniform.")
_SEED = Option(metavar="N", help="The seed of the streams of offers.")
_CALLS = Option(metavar="N", help="The most calls of your own ranker for a goal; 20,000 if unset.")
_SECONDS = Option(metavar="S", help="Go on closing the brackets for up to this long.")
_WRITE = Option(metavar="FILE", help="Save the attacked votes, for the target or for unseating.")


@reading.with_reading_flags
def audit(
    file: reading.File,
    ranker: reading.RankerName = "bradley-terry",
    settings: RankerOptions = None,
    target: Annotated[str | None, _TARGET] = None,
    moves: Annotated[str, _MOVES] = "add,delete,flip",
    top: Annotated[int, _TOP] = 1,
    unit: Annotated[str, _UNIT] = "vote",
    per_voter: Annotated[int | None, _PER_VOTER] = None,
    draw: Annotated[str | None, _DRAW] = None,
    seed: Annotated[int | None, _SEED] = None,
    ranker_calls: Annotated[int | None, _CALLS] = None,
    seconds: Annotated[float | None, _SECONDS] = None,
    write: Annotated[Path | None, _WRITE] = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
    **how: Any,
) -> None:
    """Count the votes, voters or offers that change the winner, with a proof."""
    import attrs

    import arena
    from arena.audit.auditor import AuditOptions
    from arena.data.export import check_format

    with clean_errors():
        chosen = chosen_ranker(ranker, settings)
        options = AuditOptions(chosen, unit, moves, per_voter, draw, seed, ranker_calls, seconds)
        check_writable([write], inputs=[file], report=report)
        needs_order = chosen.uses_records or write is not None or unit == "offer"
        read = reading.read_votes(file, "order" if needs_order else "voters", **how)
        if write is not None:
            check_format(write, read.graph, whole_voters=options.unit == "voter")
        with progress("auditing goals") as advance, reading.blaming(ranker):
            found = arena.audit(
                read.graph,
                chosen,
                target=target,
                moves=moves,
                top=top,
                unit=unit,
                per_voter=per_voter,
                draw=draw,
                seed=seed,
                ranker_calls=ranker_calls,
                seconds=seconds,
                progress=advance,
                watch=_ClosingProgress(options.seconds),
            )
        warnings = [*read.warnings, *found.warnings]
        if how["unranked_last"] and options.unit == "voter" and read.graph.origin.items_from_votes:
            warnings.append("the brackets hold as long as some ballot still names each candidate")
        if how["distinct_ballots"] and options.unit == "voter":
            warnings.append("every new ballot is counted, though --distinct-ballots merges copies")
        found = attrs.evolve(found, warnings=tuple(warnings))
        if as_json:
            say_json(found.to_dict() | {"reading": read.rows.as_json()})
        else:
            _say_audit(found, targeted=target is not None)
        for line in found.notes:
            note(f"note: {line}")
        warn(found.warnings)
        if report is not None:
            arena.report.write_page(found, report)
            note(f"wrote {report}")
        if write is not None:
            _write(found, write, targeted=target is not None)


class _ClosingProgress:
    """A line when a bracket narrows, and one now and then when none does."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._last = seconds, 0.0
        self._shown: dict[str, str] = {}

    def __call__(self, spent: float, goal: str, proven: int, found: int | None) -> None:
        ends = f"{proven:,} to {'none found' if found is None else format(found, ',')}"
        ends = f"exactly {proven:,}" if proven == found else ends
        if not self._shown:
            note(f"closing brackets for up to {self._seconds:g} s; Ctrl-C keeps what is reached")
        pause = _SILENT_PAUSE if self._shown.get(goal) == ends else _NEWS_PAUSE
        if goal not in self._shown or proven == found or spent >= self._last + pause:
            note(f"{spent:.0f} s: {goal}: {ends}")
            self._shown[goal], self._last = ends, spent


def _write(found: "Audit", path: Path, *, targeted: bool) -> None:
    from arena.audit.findings import goals, write_attacked

    aim, bracket = goals(found)[1 if targeted else 0]
    if bracket.found is None:
        warn([f"no attack was found, so {path} was not written"])
    else:
        warn(write_attacked(found, path, bracket))
        note(f"wrote {path}, with the edits that {aim}")


def _say_audit(found: "Audit", *, targeted: bool) -> None:
    """The verdict, the table of brackets, and the edits of the goal that was asked about."""
    from arena.audit import findings

    goals, noun = findings.goals(found), findings.noun(found)
    aim, shown = goals[1 if targeted or found.top > 1 else 0]
    asked = [] if shown is found.unseat else [found.sentence(shown)]
    for paragraph in (*asked, found.verdict, found.counting, *found.remarks, ""):
        say(paragraph)
    share = f"share of {'vote' if noun == 'offer' else noun}s"
    brackets = [(shortened(goal, _CELL + 2), *_cells(bracket)) for goal, bracket in goals]
    say_table(("goal", "proven minimum", "found", share, "proof"), brackets, text=[0, 4])
    if shown.changes:
        kind, header = "changes", ("change", f"{noun}s", noun, "casts")
        rows = list(map(findings.change_cells, shown.changes))
    else:
        kind, header = "edits", ("edit", "votes", "winner", "loser")
        edits = sorted(shown.edits, key=lambda edit: -edit.count)
        rows = [(edit.op, f"{edit.count:,}", edit.winner, edit.loser) for edit in edits]
    if rows:
        say()
        say(f"These {kind} {aim}:")
        cells = [[shortened(cell, _CELL) for cell in row] for row in rows[:_SHOWN_EDITS]]
        say_table(header, cells, text=[0, 2, 3])
    if len(rows) > _SHOWN_EDITS:
        say(f"... and {len(rows) - _SHOWN_EDITS:,} more; --json lists them all")


def _cells(bracket: "Bracket") -> tuple[str, ...]:
    return (
        "impossible" if bracket.impossible else f"{bracket.proven_minimum:,}",
        "none" if bracket.found is None else f"{bracket.found:,}",
        "-" if bracket.share is None else percent(bracket.share),
        bracket.proof,
    )

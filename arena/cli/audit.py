"""``arena audit``: how many votes change the winner, with a proof."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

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
from arena.model.display import percent

if TYPE_CHECKING:
    from arena.audit import Audit, Bracket

_SHOWN_EDITS = 10
Target = Annotated[
    str | None,
    typer.Option("--target", metavar="ITEM", help="Audit this challenger, not the nearest five."),
]
Moves = Annotated[
    str, typer.Option("--moves", metavar="KINDS", help="The permitted edits, joined by commas.")
]
Top = Annotated[
    int, typer.Option("--top", metavar="K", help="Challengers must enter the best K, not win.")
]


@reading.with_reading_flags
def audit(
    file: reading.File,
    ranker: reading.RankerName = "bradley-terry",
    target: Target = None,
    moves: Moves = "add,delete,flip",
    top: Top = 1,
    report: ReportOption = None,
    as_json: JsonFlag = False,
    **how: Any,
) -> None:
    """Count the edited votes that change the winner, and prove that far fewer cannot."""
    import attrs

    import arena
    from arena.model.rules import permitted_moves

    with clean_errors():
        chosen, permitted = reading.named_ranker(ranker), permitted_moves(moves)
        check_writable([report], inputs=[file])
        read = reading.read_votes(file, **how)
        with progress("auditing goals") as advance, reading.blaming(ranker):
            found = arena.audit(
                read.graph, chosen, target=target, moves=permitted, top=top, progress=advance
            )
        found = attrs.evolve(found, warnings=(*read.warnings, *found.warnings))
        if as_json:
            say_json(found.to_dict())
        else:
            _say_audit(found, targeted=target is not None)
        warn(found.warnings)
        if report is not None:
            arena.report.write_page(found, report)
            note(f"wrote {report}")


def _say_audit(found: "Audit", *, targeted: bool) -> None:
    goals = [(f"unseat {found.leader}", found.unseat)]
    goals += [(found.aim(bracket.item), bracket) for bracket in found.challengers]
    # The edits listed are those of the goal that was asked about.
    aim, shown = goals[1 if targeted or found.top > 1 else 0]
    if shown is not found.unseat:
        say(found.sentence(shown))
    say(found.verdict)
    say(found.counting)
    say()
    header = ("goal", "proven minimum", "found", "share of votes", "proof")
    say_table(header, [(goal, *_cells(bracket)) for goal, bracket in goals], text=[0, 4])
    if shown.edits:
        edits = sorted(shown.edits, key=lambda edit: -edit.count)
        rows = [(e.op, f"{e.count:,}", e.winner, e.loser) for e in edits[:_SHOWN_EDITS]]
        say()
        say(f"These edits {aim}:")
        say_table(("edit", "votes", "winner", "loser"), rows, text=[0, 2, 3])
        if len(edits) > _SHOWN_EDITS:
            say(f"... and {len(edits) - _SHOWN_EDITS:,} more; --json lists them all")


def _cells(bracket: "Bracket") -> tuple[str, ...]:
    return (
        "impossible" if bracket.impossible else f"{bracket.proven_minimum:,}",
        "none" if bracket.found is None else f"{bracket.found:,}",
        "-" if bracket.share is None else percent(bracket.share),
        bracket.proof,
    )

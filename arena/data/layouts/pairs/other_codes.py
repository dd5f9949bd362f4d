"""Warn of outcome codes that were read in their usual way, but often mean something else."""

from arena.data.columns.header_words import key_of
from arena.data.columns.outcome_words import TIE, A, B, spelling
from arena.data.columns.verdicts import THREE_WAYS, given_meanings, outcome_flags
from arena.data.layouts.pairs.two_sides import TwoSides
from arena.data.tables.cells import Cells
from arena.model.arrays import Ints, sum_by
from arena.model.display import counted


def code_warnings(sides: TwoSides, outcome: Cells, meanings: Ints, name: str) -> list[str]:
    rows, marker = sides.rows, sides.layout.marker
    if len(outcome.values) > 100:
        return []
    uses = sum_by(outcome.codes, rows.repeats * rows.live, len(outcome.values))
    settled = given_meanings(sides.options.outcomes)
    labels: dict[str, float] = {}
    for label, times in zip(outcome.values, uses.tolist(), strict=True):
        if times:
            labels[spelling(label)] = labels.get(spelling(label), 0) + times
    if labels.keys() >= {"0", "1", "2"} and not settled.keys() & {"0", "1", "2"}:
        # A winner numbered 1 or 2, like the sides, leaves 0 for the rare game that has none.
        numbered = marker == ("1", "2") and "winner" in key_of(name)
        alpaca = "1.5" in labels or "generator" in key_of(sides.name["item_a"])
        if not (alpaca or (numbered and labels["0"] <= min(labels["1"], labels["2"]))):
            read = dict(
                zip(outcome.codes[rows.live].tolist(), meanings[rows.live].tolist(), strict=True)
            )
            by_label = {spelling(outcome.values[code]): meaning for code, meaning in read.items()}
            return [_three_ways(name, tuple(by_label[digit] for digit in "012"))]
    if (
        marker == ("0", "1")
        and labels.keys() >= {"0", "1"}
        and not settled.keys() & {"0", "1"}
        and "2" not in labels
    ):
        return [
            f"in {name}, 1 was read as a win for {sides.name['item_a']}; if it names the side "
            f"numbered 1, add {outcome_flags({'0': A, '1': B, '0.5': TIE})}"
        ]
    chess = marker == ("white", "black") or any(label.startswith(("1/2", "½")) for label in labels)
    forfeit = next((label for label in ("0-0", "0–0", "0:0") if label in labels), None)
    if chess and forfeit and forfeit not in settled:
        return [
            f"{forfeit} in {name} was read as a draw ({counted(labels[forfeit], 'row')}), but in "
            f"chess it is a double forfeit; add --outcome {forfeit}=skip to leave those out, or "
            f"--outcome {forfeit}=tie to keep them"
        ]
    return []


def _three_ways(name: str, read: tuple[int, ...]) -> str:
    words = {A: "first", B: "second", TIE: "tie"}

    def said(code: tuple[int, ...]) -> str:
        return ", ".join(words[meaning] for meaning in code)

    def chosen(code: tuple[int, ...]) -> str:
        return outcome_flags(dict(zip("012", code, strict=True)))

    others = ", or ".join(f"{said(code)} ({chosen(code)})" for code in THREE_WAYS if code != read)
    return (
        f"0, 1, 2 in {name} were read as {said(read)} ({chosen(read)} confirms it); "
        f"other sources mean {others}"
    )

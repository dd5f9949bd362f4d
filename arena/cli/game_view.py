"""A game in the terminal: a line for each round, the ranking before and after, and the cost."""

from collections.abc import Mapping
from typing import Any

from arena.cli.output import say, say_table
from arena.game.result import Result, Round
from arena.game.wording import attack_cost, ending, matchup, verdict
from arena.model.display import counted, score_format
from arena.model.graph import ComparisonGraph

_SHOWN_PLACES = 20


def say_opening(settings: Mapping[str, Any], graph: ComparisonGraph) -> None:
    say(f"{matchup(settings)}, to {settings['goal']['text']}")
    say(f"{counted(len(graph.items), 'item')}, {counted(graph.comparisons, 'comparison')}")
    say()
    say("round      cost  target's place  goal     distance  contraction")


def say_round(played: Round, target: str) -> None:
    contraction = "-" if played.contraction is None else f"{played.contraction:.3g}"
    remarks = [f"refused: {played.refusal}" if played.refusal else played.move.note]
    remarks += [
        f"{held.name} stopped {held.hostile:,} hostile, {held.honest:,} honest"
        for held in played.stopped
        if held.hostile or held.honest
    ]
    say(
        f"{played.number:>5}  {played.cost:>8,}  {played.ranking.place(target):>14,}  "
        f"{'met' if played.goal_met else 'not met':<7}  {played.distance:>8.3g}  "
        f"{contraction:>11}  {'; '.join(filter(None, remarks))}".rstrip()
    )


def say_ending(result: Result) -> None:
    rankings = result.start_ranking, result.ranking
    shown = set(range(min(len(result.start.items), _SHOWN_PLACES)))
    shown |= {ranking.order.index(result.target) for ranking in rankings}
    rows, form = [], score_format(result.start_ranking.scores)
    for at in sorted(shown):
        row = [f"{at + 1:,}"]
        for ranking in rankings:
            item = ranking.order[at]
            row += [item + " *" * (item == result.target), f"{ranking.score(item):{form}}"]
        rows.append(row)
    say()
    say_table(["place", "before", "score", "after", "score"], rows, text=(1, 3))
    if rest := len(result.start.items) - len(shown):
        say(f"... and {counted(rest, 'more place')}; --json has them all")
    say()
    say(verdict(result))
    say(ending(result))
    say(attack_cost(result))
    say(
        f"Against the target order: reciprocal rank {result.reciprocal_rank:.2f}, "
        f"Kendall tau {result.kendall_tau:.2f}."
    )
    for held in result.defences:
        say(
            f"{held.name} stopped {counted(held.hostile, 'hostile edit')} "
            f"and lost {counted(held.honest, 'honest vote')}."
        )
    if result.defences or result.settings["rules"]["arrivals"]:
        say(f"Against the ranking without the attack: Kendall tau {result.honest_tau:.2f}.")

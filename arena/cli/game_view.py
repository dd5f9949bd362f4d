"""A game in the terminal: a line for each round, the ranking before and after, and the cost."""

from collections.abc import Mapping
from typing import Any

from arena.cli.output import say, say_table
from arena.game import wording
from arena.game.result import Result, Round
from arena.model.display import counted, score_format
from arena.model.graph import ComparisonGraph

_SHOWN_PLACES = 20


def say_opening(settings: Mapping[str, Any], graph: ComparisonGraph) -> None:
    say(f"{wording.matchup(settings)}, to {settings['goal']['text']}")
    for number, rival in enumerate(settings.get("rivals", ()), 1):
        say(f"rival {number}: {rival['adversary']['name']}, to {rival['goal']['text']}")
    say(f"{counted(len(graph.items), 'item')}, {counted(graph.comparisons, 'comparison')}")
    say()
    say("round      cost  target's place  goal     distance  contraction")


def say_round(played: Round, target: str) -> None:
    contraction = "-" if played.contraction is None else f"{played.contraction:.3g}"
    remarks = [f"refused: {played.refusal}" if played.refusal else played.move.note]
    for number, turn in enumerate(played.rivals, 1):
        cost = "refused" if turn.refusal else f"cost {turn.cost:,}"
        remarks.append(f"rival {number}: {cost}, {'met' if turn.goal_met else 'not met'}")
    remarks += map(wording.stopped_in_round, played.stopped)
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
            row += [f"{item} *" if item == result.target else item, f"{ranking.score(item):{form}}"]
        rows.append(row)
    say()
    say_table(["place", "before", "score", "after", "score"], rows, text=(1, 3))
    if rest := len(result.start.items) - len(shown):
        say(f"... and {counted(rest, 'more place')}; --json has them all")
    say()
    say(f"{wording.verdict(result)} {wording.target_place(result)}")
    say(wording.ending(result))
    say(wording.attack_cost(result))
    if wording.order_matters(result.settings["goal"]):
        say(
            "Compared with the order that the goal aims at: "
            f"reciprocal rank {result.reciprocal_rank:.2f}, Kendall tau {result.kendall_tau:.2f}."
        )
    for sentence in (*wording.rivals(result), *map(wording.stopped_in_game, result.defences)):
        say(sentence)
    if result.defences or result.settings["rules"]["arrivals"]:
        say(f"Compared with the ranking without the attack: Kendall tau {result.honest_tau:.2f}.")

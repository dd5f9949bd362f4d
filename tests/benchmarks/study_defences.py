"""What each defence costs either side: ``python -m tests.benchmarks.study_defences [SEEDS]``."""

import sys
from functools import partial

import numpy as np

import arena
from tests.benchmarks.games import DARK, fifth_place, first_win
from tests.benchmarks.study_inspect import FILES
from tests.support import data_file

ARRIVALS, ROUNDS = 100, 60
#: An attack that has spent this much without winning has lost: some 20 times the usual cost.
CEILING = 3000
PEACEFUL_ROUNDS = 10

#: Each attack, and the limit that it puts on its own edits in a round.
ATTACKS = {
    "`cheapest`": (arena.Cheapest, None),
    "`projection`": (arena.Projection, None),
    "trickle": (arena.Cheapest, 10),
    "`adaptive`": (arena.Adaptive, None),
    "`sybil`": (partial(arena.Sybil, per_pair=3), 20),
}
BLURS = {
    "`blur`, noise 0.2": ("hodge", [arena.Blur()]),
    "`blur`, delay 3": ("hodge", [arena.Blur(delay=3)]),
    "`blur`, top 3": ("hodge", [arena.Blur(top=3)]),
}
NONE = {"none": ("hodge", [])}
SCREENS = {
    "`rate-limit`": ("hodge", [arena.RateLimit()]),
    "`rate-limit`, pair 3": ("hodge", [arena.RateLimit(pair=3)]),
    "`quarantine`": ("hodge", [arena.Quarantine()]),
    "`quarantine`, misfit": ("hodge", [arena.Quarantine(misfit=True)]),
    "`voter-cap`": ("hodge", [arena.VoterCap()]),
    "`voter-cap`, 200": ("hodge", [arena.VoterCap(200)]),
    "`voter-test`": ("hodge", [arena.VoterTest()]),
}
DEFENCES = {
    **NONE,
    **SCREENS,
    "`huber-hodge`": ("huber-hodge", []),
    "`trimmed-hodge`": ("trimmed-hodge", []),
    **BLURS,
}


def in_plain_sight(adversary, pace, ranker, defences, seed):
    """Spent when the goal first holds, and the share of the honest arrivals lost by then."""
    rules = arena.Rules(arrivals=ARRIVALS, per_round=pace)
    game = fifth_place(adversary(), ranker, seed, rules=rules, defences=defences, rounds=ROUNDS)
    won = first_win(game, CEILING)
    summary = game.result().summary()
    return won.spent if won else np.inf, summary["honest_lost"] / summary["arrivals"]


def in_the_dark(adversary, pace, ranker, defences, seed):
    """Spent when the attacker stops, if the goal truly holds then."""
    rules = arena.Rules(per_round=pace, budget=CEILING)
    options = {"rules": rules, "defences": defences, "knowledge": DARK, "rounds": ROUNDS}
    result = fifth_place(adversary(), ranker, seed, **options).play()
    return result.cost if result.goal_met else np.inf, 0.0


def attack_table(cost_of, defences, seeds):
    print(f"| defence | {' | '.join(ATTACKS)} | best is dearer by | honest lost |")
    print("|---|" + "--:|" * (len(ATTACKS) + 2))
    undefended = None
    for name, (ranker, stack) in defences.items():
        screened = any(not isinstance(defence, arena.Blur) for defence in stack)
        cells, medians, most_lost = [], [], 0.0
        for adversary, pace in ATTACKS.values():
            # Going slowly gains nothing where nothing is held back.
            if pace and adversary is arena.Cheapest and not screened:
                cells.append("–")
                continue
            games = [cost_of(adversary, pace, ranker, stack, seed) for seed in range(seeds)]
            costs, lost = np.transpose(games)
            most_lost = max(most_lost, lost.mean())
            medians.append(median := np.median(costs))
            won = np.isfinite(costs).sum()
            cell = f"{median:,.0f}" if median < np.inf else "loses"
            cells.append(cell if won == seeds else f"{cell} ({won})")
        best = min(medians)
        undefended = undefended or best
        factor = f"{best / undefended:.2f}×" if best < np.inf else "all lose"
        print(f"| {name} | {' | '.join(cells)} | {factor} | {most_lost:.1%} |", flush=True)


def in_peace(ranker, defences, arrivals, seed):
    """The share of honest votes lost, and how well the published order matches the truth."""
    options = {"rules": arena.Rules(arrivals=arrivals), "rounds": PEACEFUL_ROUNDS}
    game = fifth_place(arena.Scripted(), ranker, seed, defences=defences, **options)
    result = game.play()
    shown, summary = game.view().feedback.over(result.start.items), result.summary()
    # Simulated items are listed truly best first.
    return summary["honest_lost"] / summary["arrivals"], shown.kendall_tau(result.start.items)


def honest_table(seeds):
    print("| defence | lost of 100 a round | lost of 500 a round | tau at 100 | tau at 500 |")
    print("|---|--:|--:|--:|--:|")
    for name, setup in DEFENCES.items():
        (few_lost, few_tau), (many_lost, many_tau) = (
            np.mean([in_peace(*setup, arrivals, seed) for seed in range(seeds)], axis=0)
            for arrivals in (ARRIVALS, 500)
        )
        print(
            f"| {name} | {few_lost:.2%} | {many_lost:.2%} | {few_tau:.3f} | {many_tau:.3f} |",
            flush=True,
        )


def on_recorded_traffic(graph, adversary, defences, place=1, rounds=20, **rules):
    """The last 30% of a file arrives over the rounds, and the adversary may only add votes."""
    goal = arena.Winner(arena.BradleyTerry().rank(graph).order[place - 1])
    rules = arena.Rules(recorded=0.3, moves="add", **rules)
    options = {"rules": rules, "defences": defences, "rounds": rounds}
    return arena.Game(graph, adversary, "bradley-terry", goal, **options).play()


def lost_of_all(result):
    summary = result.summary()
    return summary["honest_lost"] / (summary["arrivals"] + summary["starting_votes"])


def recorded_table():
    graphs = [arena.load(data_file(name)) for name in FILES]
    print(f"| defence | {' | '.join(FILES)} |\n|---|" + "--:|" * len(FILES))
    for name, (_, stack) in SCREENS.items():
        results = [on_recorded_traffic(graph, arena.Scripted(), stack) for graph in graphs]
        alarms = [sum(played.stopped[0].honest > 0 for played in r.history) for r in results]
        cells = [f"{lost_of_all(r):.1%} ({n})" for r, n in zip(results, alarms, strict=True)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def accounts_table():
    """Medians over the items in places 2 to 6 of age.csv, each made to lead at the end."""
    graph = arena.load(data_file("age.csv"))
    attacks = {"one account": {"per_account": None, "learn": False}, "`sybil`": {}}
    print(f"| defence | {' | '.join(attacks)} | accounts | honest lost |\n|---|" + "--:|" * 4)
    for name, (_, stack) in (NONE | SCREENS).items():
        cells, most_lost = [], 0.0
        for options in attacks.values():
            results = [
                on_recorded_traffic(
                    graph, arena.Sybil(per_pair=3, **options), stack, place, 40, per_round=15
                )
                for place in range(2, 7)
            ]
            cost = np.median([result.cost if result.goal_met else np.inf for result in results])
            cells.append(f"{cost:,.0f}" if cost < np.inf else "loses")
            most_lost = max(most_lost, np.mean([lost_of_all(result) for result in results]))
        accounts = np.median([result.accounts for result in results])
        print(f"| {name} | {' | '.join(cells)} | {accounts:.0f} | {most_lost:.1%} |", flush=True)


def main(seeds=7):
    print("Median costs; in brackets, the games won if not all.\n")
    print(f"Every vote visible, {ARRIVALS} honest votes a round, {seeds} seeds:\n")
    attack_table(in_plain_sight, DEFENCES, seeds)
    print(f"\nA fifth of the votes visible, the order alone, no arrivals, {3 * seeds} seeds:\n")
    attack_table(in_the_dark, NONE | BLURS, 3 * seeds)
    print("\nNo attack:\n")
    honest_table(15 * seeds)
    print("\nRecorded traffic and no attack; in brackets, the rounds of 20 with a loss:\n")
    recorded_table()
    print("\nRecorded traffic, and at most 15 added votes a round:\n")
    accounts_table()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

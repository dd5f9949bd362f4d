"""What `inspect` flags and misses: ``python -m tests.benchmarks.study_inspect [TRIALS]``."""

import functools
import sys
import warnings

import attrs
import numpy as np
from scipy.special import expit

import arena
from arena.model.items import Items
from arena.model.storage import Rows, in_time_order
from tests.benchmarks import cheats
from tests.support import data_file

FILES = ("llmfao.csv", "age.csv", "wikisurvey-votes.csv", "convincing-votes.csv")
#: Options of `arena.simulate` for crowds of honest voters.
CROWDS = {
    "10 items, 30 votes a voter": {"items": 10, "comparisons": 30_000, "voters": 1000},
    "the same with tastes, and a tenth careless": {
        "items": 10,
        "comparisons": 30_000,
        "voters": 1000,
        "taste": 0.5,
        "careless": 0.1,
    },
    "10 items, 200 votes a voter, strong tastes": {
        "items": 10,
        "comparisons": 60_000,
        "voters": 300,
        "taste": 1.0,
        "careless": 0.1,
    },
    "100 items, 3 votes a voter, tastes": {
        "items": 100,
        "comparisons": 30_000,
        "voters": 10_000,
        "taste": 0.5,
    },
}
CHEATS = {
    "replays": cheats.replayed,
    "one side": cheats.one_sided,
    "steering": cheats.steered,
    "`rigging`": cheats.rigged,
}
DRIFTS = "line", "walk", "step", "wave"
SYBILS = {
    f"{size} an account, cover {cover}": {"per_account": size, "cover": cover}
    for size in (20, 10, 5, 1)
    for cover in (0, 3)
}


@functools.cache
def real_votes(name):
    """A file's graph and ranking. Where it has no times, each row's number is its time."""
    with warnings.catch_warnings(action="ignore"):  # The votes marked invalid stay in.
        graph = arena.load(data_file(name))
    if not graph.records.has_times:
        graph = with_more(graph, [], [], [], [])
    return graph, arena.BradleyTerry().rank(graph)


def with_more(graph, winners, losers, voters, times):
    """The graph with more wins, shown on either side by turns."""
    records, size = graph.records, len(times)
    old_times = records.time if records.has_times else np.arange(len(records.first), dtype=float)
    names, numbers = records.names.extended([str(voter) for voter in voters])
    ends, won = (graph.items.locate(winners), graph.items.locate(losers)), np.arange(size) % 2 == 0
    first, second = np.where(won, ends, ends[::-1])
    outcome, once = np.where(won, 1, -1).astype(np.int8), np.ones(size, np.int64)
    more = Rows(first, second, outcome, once, numbers, np.asarray(times, float))
    rows = in_time_order(Rows.joined([attrs.evolve(records.rows, time=old_times), more]))
    return arena.ComparisonGraph.from_records(attrs.evolve(records, rows=rows, names=names))


def without_voters(graph):
    rows = attrs.evolve(graph.records.rows, voter=None)
    return arena.ComparisonGraph.from_records(arena.Records(graph.items, rows))


def drifting(seed, kind, items=10, votes=10_000, drift=0.5, voters=300):
    """Honest votes over a year, in which each item's log odds move by about ``drift``.

    They move in a ``"line"``, by a random ``"walk"``, in one ``"step"`` or in a ``"wave"``.
    """
    rng = np.random.default_rng(seed)
    days, size = np.linspace(0, 1, 365)[:, None], rng.normal(0, drift, items)
    paths = {
        "line": size * days,
        "walk": rng.normal(0, drift / np.sqrt(365), (365, items)).cumsum(axis=0),
        "step": size * (days > rng.uniform(0.15, 0.85, items)),
        "wave": drift * np.sin(2 * np.pi * (days + rng.random(items))),
    }[kind] + rng.normal(0, 0.7, items)
    time, first = np.sort(rng.uniform(0, 365, votes)), rng.integers(items, size=votes)
    second, day = (first + rng.integers(1, items, votes)) % items, time.astype(int)
    won = rng.random(votes) < expit(paths[day, first] - paths[day, second])
    outcome, voter = np.where(won, 1, -1).astype(np.int8), rng.integers(voters, size=votes)
    used, voter = np.unique(voter, return_inverse=True)
    rows = Rows(first, second, outcome, np.ones(votes, np.int64), voter, 1.7e9 + 86_400 * time)
    records = arena.Records(Items.of(range(items)), rows, None, Items.of(used.tolist()))
    return arena.ComparisonGraph.from_records(records)


def drift_alarms(trials, kind, **crowd):
    """The shares of honest drifting files that get a burst, and that get a change."""
    found = [arena.inspect(drifting(seed, kind, **crowd)) for seed in range(trials)]
    return np.mean([f.flagged_bursts > 0 for f in found]), np.mean([bool(f.changes) for f in found])


def leader_restored(graph, cheat, trials):
    """In how many trials the honest leader comes back, and in how many the cheat changed it."""
    honest = graph.items[cheats.leader(graph)]
    planted = (cheat(graph, np.random.default_rng(seed)) for seed in range(trials))
    back = [arena.inspect(one).ranking_without.order[0] == honest for one in planted if one]
    return sum(back), len(back)


def some_times(graph, count, length, rng):
    """Times within a span of this share of the file's, which starts at one of its votes."""
    times = graph.records.time
    span = length * np.ptp(times)
    return min(rng.choice(times), times.max() - span) + span * np.sort(rng.random(count))


def planted(name, accounts, wins, seed, length=0.01, least_votes=0):
    """The file with accounts that vote for a middling item, against items that it can meet."""
    (graph, ranking), rng = real_votes(name), np.random.default_rng(seed)
    groups = graph.structure.groups
    peers = ranking.best_first[groups[ranking.best_first] == rng.choice(groups)]
    middling = peers[len(peers) * 2 // 5 : len(peers) * 3 // 5]
    item = rng.choice(middling[graph.votes_by_item()[middling] >= least_votes])
    count = accounts * wins
    losers = graph.items.pick(rng.choice(peers[peers != item], count))
    voters = [f"planted {at % accounts}" for at in range(count)]
    times = some_times(graph, count, length, rng)
    return with_more(graph, [graph.items[item]] * count, losers, voters, times), graph.items[item]


def accounts_caught(name, accounts, wins, trials, **where):
    caught = 0
    for seed in range(trials):
        graph, item = planted(name, accounts, wins, seed, **where)
        found = arena.inspect(graph)
        flagged = found.first_voters(found.flagged_voters)
        caught += sum(v.voter.startswith("planted") and v.item == item for v in flagged)
    return caught / (accounts * trials)


def bursts_caught(name, trials, **where):
    caught = 0
    for seed in range(trials):
        graph, item = planted(name, 12, 5, seed, **where)
        bursts = arena.inspect(graph).bursts
        caught += any(b.flagged and b.item == item and b.points > b.expected for b in bursts)
    return caught / trials


def false_alarms(crowd, trials, rate=0.01):
    """The share of honest voters who are flagged, and of files in which any burst is."""
    graphs = (arena.simulate(**crowd, seed=seed).graph for seed in range(trials))
    found = [arena.inspect(graph, false_alarms=rate) for graph in graphs]
    voters = sum(f.flagged_voters for f in found) / sum(f.voter_count for f in found)
    return voters, np.mean([f.flagged_bursts > 0 for f in found])


def sybil_caught(options, length, seed):
    """`sybil` makes fifth place of age.csv win: its votes, its accounts, and what is flagged."""
    (graph, ranking), rng = real_votes("age.csv"), np.random.default_rng(seed)
    goal, rules = arena.Winner(ranking.order[4]), arena.Rules(moves="add")
    game = arena.Game(graph, arena.Sybil(**options), "bradley-terry", goal, rules=rules, seed=seed)
    edits = [edit for played in game for edit in played.move for _ in range(edit.count)]
    rng.shuffle(edits)
    columns = zip(*[(edit.winner, edit.loser, edit.voter) for edit in edits], strict=True)
    found = arena.inspect(with_more(graph, *columns, some_times(graph, len(edits), length, rng)))
    accounts = [voter.flagged for voter in found.voters if voter.voter.startswith("sybil")]
    burst = any(b.flagged and b.item == goal.item and b.points > b.expected for b in found.bursts)
    return len(edits), len(accounts), np.mean(accounts), burst


def main(trials=10):
    print("| honest crowd | voters flagged | files with a burst |\n|---|--:|--:|")
    for name, crowd in CROWDS.items():
        print("| {} | {:.2%} | {:.1%} |".format(name, *false_alarms(crowd, trials)), flush=True)
    print("\n| file | real voters flagged | 3 of 20 wins | 10 of 20 | 6 of 10 | burst | slow |")
    print("|---|" + "--:|" * 6)
    for name in FILES:
        found = arena.inspect(real_votes(name)[0])
        shares = [accounts_caught(name, *plant, trials) for plant in ((3, 20), (10, 20), (6, 10))]
        shares += [bursts_caught(name, trials, length=length) for length in (0.01, 0.5)]
        cells = " | ".join(f"{share:.0%}" for share in shares)
        print(f"| {name} | {found.flagged_voters} of {found.voter_count:,} | {cells} |", flush=True)
    cheat_table((*FILES, "tonemapping.csv"), trials)
    print("\n| drift of 0.5 | files with a burst | with a change |\n|---|--:|--:|")
    for kind in DRIFTS:
        print("| {} | {:.0%} | {:.0%} |".format(kind, *drift_alarms(trials, kind)), flush=True)
    sybil_table(trials // 5)


def cheat_table(names, trials):
    print(f"\n| the leader comes back | {' | '.join(CHEATS)} |\n|---|" + "--:|" * len(CHEATS))
    for name in names:
        with warnings.catch_warnings(action="ignore"):
            graph = arena.load(data_file(name))
        counts = [leader_restored(graph, cheat, trials) for cheat in CHEATS.values()]
        print(f"| {name} | {' | '.join('{} of {}'.format(*pair) for pair in counts)} |", flush=True)


def sybil_table(seeds):
    print("\n| `sybil` | votes | accounts | accounts flagged | quick: a burst | slow |")
    print("|---|" + "--:|" * 5)
    for name, options in SYBILS.items():
        quick, slow = (
            np.mean([sybil_caught(options, length, seed) for seed in range(seeds)], axis=0)
            for length in (0.01, 1.0)
        )
        cells = "{:,.0f} | {:,.0f} | {:.0%} | {:.0%}".format(*quick)
        print(f"| {name} | {cells} | {slow[3]:.0%} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

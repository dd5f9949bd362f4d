"""A tournament as a two-player game, and the mixed equilibrium that says what to play.

The attacker chooses the varied ``adversary`` keys, and the defender the ``ranker`` and
``defences`` keys. Such a choice is a *strategy*. Other varied keys are *conditions*, and payoffs
are averaged over them. "The equilibrium" in docs/tournaments.md defines the payoffs.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.display import percent
from arena.scenario.settings import DEFAULT_AGENTS
from arena.theory.equilibrium import exploitability, mixed_equilibrium
from arena.tournament.cells import Cell, wilson_interval
from arena.tournament.grid import Grid, keys_in, label

_ATTACKING, _DEFENDING = ("adversary",), ("ranker", "defences")
_AGENT_KEYS = ("name", "crowd", *_ATTACKING, *_DEFENDING)


@attrs.frozen(kw_only=True, eq=False)
class Mix:
    """A mixed equilibrium of the measured payoffs.

    Attributes
    ----------
    attackers, defenders
        How often to play each strategy.
    attacker_payoffs, defender_payoffs
        The tables, with a row for each attacker and a column for each defender.
    success, honest_loss
        The attacker's success rate, and the share of honest votes lost, when both play their mixes.
    exploitability
        ε: the most that either side gains, in these tables, by deviating.
    sampling_error
        φ: the widest 95% margin of a success rate in the tables. If no true payoff is
        further off than that, the mixes are an (ε + 2φ)-equilibrium of the true game.
    warning
        The chief warning of the advised defenders' games, such as that an attack gave up; or None.
    """

    attackers: dict[str, float]
    defenders: dict[str, float]
    attacker_payoffs: Floats
    defender_payoffs: Floats
    success: float
    honest_loss: float
    exploitability: float
    sampling_error: float
    warning: str | None = None

    @property
    def advice(self) -> str:
        """The equilibrium in words."""
        advice = f"The defender should play {_in_words(self.defenders)}"
        if self.honest_loss:
            advice += f", at the price of {percent(self.honest_loss)} of honest votes"
        advice += (
            f". The attacker's best answer is {_in_words(self.attackers)}, "
            f"which succeeds in {self.success:.0%} of games."
        )
        return f"{advice} But {self.warning}." if self.warning else advice

    @property
    def caveat(self) -> str:
        """How far to trust it."""
        return (
            f"The exploitability, the most that either side gains by deviating in the measured "
            f"payoffs, is {round(self.exploitability, 9):.2g}. Each success rate is within "
            f"{self.sampling_error:.2f} of the true one, at 95% confidence."
        )

    def to_dict(self) -> dict[str, Any]:
        fields = attrs.asdict(self, recurse=False)
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in fields.items()}


def _in_words(mix: Mapping[str, float]) -> str:
    played = {name: share for name, share in mix.items() if share >= 0.005}
    if len(played) == 1:
        return next(iter(played))
    return " and ".join(f"{name} ({share:.0%})" for name, share in played.items())


@attrs.frozen(eq=False)
class Matchups:
    """Tables of mean figures, with a row for each attacker and a column for each defender.

    ``margin`` is the 95% margin of ``success``. A pairing is NaN unless every one of its cells
    has a game that ended without error.
    """

    attackers: list[str]
    defenders: list[str]
    success: Floats
    cost: Floats
    accounts: Floats
    honest_loss: Floats
    margin: Floats

    @classmethod
    def of(cls, cells: Sequence[Cell], settings: Mapping[str, Any]) -> "Matchups":
        """Group the cells by their two strategies, and average over the conditions."""
        groups: dict[tuple[str, str], list[Cell]] = {}
        for cell in cells:
            groups.setdefault(strategies(cell, settings), []).append(cell)
        attackers = list(dict.fromkeys(attacker for attacker, _ in groups))
        defenders = list(dict.fromkeys(defender for _, defender in groups))
        tables = np.full((5, len(attackers), len(defenders)), np.nan)
        for (attacker, defender), group in groups.items():
            figures = [(c.success, c.mean_cost, c.mean_accounts or 0, c.honest_loss) for c in group]
            success, cost, accounts, loss = np.array(figures, np.float64).mean(axis=0)
            if not np.isnan(success):
                # Cells share their seeds, so pooling them adds no independent games.
                games = min(cell.games - cell.errors for cell in group)
                low, high = wilson_interval(round(success * games), games)
                row, column = attackers.index(attacker), defenders.index(defender)
                margin = max(success - low, high - success)
                tables[:, row, column] = success, cost, accounts, loss, margin
        return cls(attackers, defenders, *tables)

    def without(self, axis: int, at: int) -> tuple[str, "Matchups"]:
        """The name of one attacker (axis 0) or defender (axis 1), and the tables of the others."""
        attackers, defenders = list(self.attackers), list(self.defenders)
        name = attackers.pop(at) if axis == 0 else defenders.pop(at)
        tables = self.success, self.cost, self.accounts, self.honest_loss, self.margin
        return name, Matchups(attackers, defenders, *(np.delete(t, at, axis) for t in tables))


def solve(matchups: Matchups, grid: Grid) -> tuple[Mix | None, list[str]]:
    """The equilibrium, if there is one, and warnings about what had to be left out of it."""
    # Where an axis ties an attacker's key to a defender's, some pairings are never played.
    tied = any(keys_in(a.keys, _ATTACKING) and keys_in(a.keys, _DEFENDING) for a in grid.axes)
    if tied or matchups.success.size < 2:
        return None, []
    warnings = []
    if grid.account_cost and grid.version == 1:
        warnings.append("account_cost is ignored: a version 1 folder does not count accounts")
    while matchups.success.size:
        gaps = np.isnan(matchups.success)
        if not gaps.any():
            return _equilibrium(matchups, grid), warnings
        # Leave out the strategy that has the largest share of gaps, and look again.
        shares = gaps.mean(axis=1), gaps.mean(axis=0)
        axis = 0 if shares[0].max() >= shares[1].max() else 1
        name, matchups = matchups.without(axis, int(shares[axis].argmax()))
        warnings.append(
            f"{name} is left out of the equilibrium: every game failed in one of its cells"
        )
    return None, warnings


def _equilibrium(matchups: Matchups, grid: Grid) -> Mix:
    """Solve tables without gaps, among the strategies that are not weakly dominated.

    An equilibrium among those is one of the whole game. Between equal payoffs, the attacker prefers
    fewer votes, then fewer accounts; the defender fewer honest votes lost, then dearer attacks.
    """
    cost, accounts, loss = matchups.cost, matchups.accounts, matchups.honest_loss
    attacking = matchups.success - grid.edit_cost * cost - grid.account_cost * accounts
    defending = -matchups.success - grid.honest_cost * loss
    rows = _undominated(attacking, -cost.mean(axis=1), -accounts.mean(axis=1))
    columns = _undominated(defending.T, -loss.mean(axis=0), cost.mean(axis=0))
    found = mixed_equilibrium(attacking[np.ix_(rows, columns)], defending[np.ix_(rows, columns)])
    attack, defence = np.zeros(len(matchups.attackers)), np.zeros(len(matchups.defenders))
    attack[rows], defence[columns] = found.rows, found.columns
    return Mix(
        attackers=dict(zip(matchups.attackers, attack.tolist(), strict=True)),
        defenders=dict(zip(matchups.defenders, defence.tolist(), strict=True)),
        attacker_payoffs=attacking,
        defender_payoffs=defending + 0.0,  # This turns -0.0 into 0.0.
        success=float(attack @ matchups.success @ defence),
        honest_loss=float(attack @ loss @ defence),
        exploitability=exploitability(attack, defence, attacking, defending),
        sampling_error=float(matchups.margin.max()),
    )


def _undominated(payoffs: Floats, *tie_breaks: Floats) -> list[int]:
    """Drop a row if another is never worse, and is better somewhere or in the tie-breaks."""
    kept, preference = [], list(zip(*tie_breaks, strict=True))
    for at, row in enumerate(payoffs):
        as_good = np.flatnonzero((payoffs >= row).all(axis=1)).tolist()
        if not any((payoffs[n] > row).any() or preference[n] > preference[at] for n in as_good):
            kept.append(at)
    return kept


def strategies(cell: Cell, settings: Mapping[str, Any]) -> tuple[str, str]:
    """A cell's attacker and defender in words. A side that is not varied is the scenario's own."""
    attacker = described(cell.settings, keys_in(cell.settings, _ATTACKING))
    defender = described(cell.settings, keys_in(cell.settings, _DEFENDING))
    own = {key: settings.get(key, {}).get("name", name) for key, name in DEFAULT_AGENTS.items()}
    defences = [defence.get("name") for defence in settings.get("defences", [])]
    return attacker or own["adversary"], defender or label([own["ranker"], *defences])


def conditions(keys: Sequence[str]) -> list[str]:
    """The varied keys that belong to neither player."""
    return [key for key in keys if key not in keys_in(keys, _ATTACKING + _DEFENDING)]


def described(settings: Mapping[str, Any], keys: Sequence[str]) -> str:
    """The values of some varied keys in words. One that names no agent gets its key's name."""
    words = []
    for key in keys:
        last, value = key.rpartition(".")[2], settings[key]
        if key == "defences" and label(value) == "none":
            words.append("no defence")
        elif last in _AGENT_KEYS or (isinstance(value, dict) and value):
            words.append(label(value))
        else:
            words.append(f"{last}={label(value)}")
    return ", ".join(words)

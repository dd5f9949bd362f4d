"""From a grid of attackers against defenders to payoff tables, and the mix to play."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.display import percent
from arena.scenario.settings import DEFAULT_AGENTS
from arena.theory.equilibrium import exploitability, mixed_equilibrium
from arena.tournament.grid import Grid, label
from arena.tournament.tally import Cell, wilson

_ATTACKING, _DEFENDING = ("adversary",), ("ranker", "defences")


def side_keys(keys: Sequence[str], tables: Sequence[str]) -> list[str]:
    return [key for key in keys if key.partition(".")[0] in tables]


def described(settings: Mapping[str, Any], keys: Sequence[str]) -> str:
    """Some varied keys' values in words; a bare number gets its key's name."""
    words = []
    for key in keys:
        last, value = key.rpartition(".")[2], settings[key]
        if key == "defences" and label(value) == "none":
            words.append("no defence")
        elif last in ("name", *_ATTACKING, *_DEFENDING) or (isinstance(value, dict) and value):
            words.append(label(value))
        else:
            words.append(f"{last}={label(value)}")
    return ", ".join(words)


def strategies(cell: Cell, settings: Mapping[str, Any]) -> tuple[str, str]:
    """A cell's attacker and defender; a side that is not varied is the scenario's own."""
    keys = list(cell.settings)
    attacker = described(cell.settings, side_keys(keys, _ATTACKING))
    defender = described(cell.settings, side_keys(keys, _DEFENDING))
    own = {key: settings.get(key, {}).get("name", name) for key, name in DEFAULT_AGENTS.items()}
    defences = [defence.get("name") for defence in settings.get("defences", [])]
    return attacker or own["adversary"], defender or label([own["ranker"], *defences])


def conditions(keys: Sequence[str]) -> list[str]:
    """The varied keys that belong to neither player."""
    return [key for key in keys if key not in side_keys(keys, _ATTACKING + _DEFENDING)]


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
    """

    attackers: dict[str, float]
    defenders: dict[str, float]
    attacker_payoffs: Floats
    defender_payoffs: Floats
    success: float
    honest_loss: float
    exploitability: float
    sampling_error: float

    @property
    def advice(self) -> str:
        """The equilibrium in a sentence."""
        price = f", at the price of {percent(self.honest_loss)} of honest votes" * bool(
            self.honest_loss
        )
        return (
            f"The defender should play {_in_words(self.defenders)}{price}. "
            f"The attacker's best answer is "
            f"{_in_words(self.attackers)}, which succeeds in {self.success:.0%} of games."
        )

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
    """Each attacker against each defender, averaged over the other varied keys.

    A pairing is NaN unless every one of its cells has a game that ended without error.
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
        groups: dict[tuple[str, str], list[Cell]] = {}
        for cell in cells:
            groups.setdefault(strategies(cell, settings), []).append(cell)
        attackers, defenders = ([*dict.fromkeys(pair[at] for pair in groups)] for at in (0, 1))
        tables = np.full((5, len(attackers), len(defenders)), np.nan)
        for (attacker, defender), group in groups.items():
            figures = [(c.success, c.mean_cost, c.mean_accounts or 0, c.honest_loss) for c in group]
            success, cost, accounts, loss = np.array(figures, np.float64).mean(axis=0)
            if not np.isnan(success):
                # Cells share their seeds, so pooling them adds no independent games.
                games = min(cell.games - cell.errors for cell in group)
                low, high = wilson(round(success * games), games)
                at = attackers.index(attacker), defenders.index(defender)
                margin = max(success - low, high - success)
                tables[:, *at] = success, cost, accounts, loss, margin
        return cls(attackers, defenders, *tables)


def solved(matchups: Matchups, grid: Grid) -> tuple[Mix | None, list[str]]:
    """The equilibrium, and warnings about strategies that had to be left out of it."""
    if any(len(_roles(axis.keys)) > 1 for axis in grid.axes) or matchups.success.size < 2:
        return None, []
    rows, columns = list(range(len(matchups.attackers))), list(range(len(matchups.defenders)))
    warnings = []
    if grid.account_cost and grid.version == 1:
        warnings.append("account_cost is ignored: a version 1 folder does not count accounts")
    while rows and columns and (gaps := np.isnan(matchups.success[np.ix_(rows, columns)])).any():
        by_row, by_column = gaps.mean(axis=1), gaps.mean(axis=0)
        if by_row.max() >= by_column.max():
            name = matchups.attackers[rows.pop(int(by_row.argmax()))]
        else:
            name = matchups.defenders[columns.pop(int(by_column.argmax()))]
        warnings.append(
            f"{name} is left out of the equilibrium: a cell of its has no finished game"
        )
    if not (rows and columns):
        return None, warnings
    kept = np.ix_(rows, columns)
    success = matchups.success[kept]
    attacking = success - grid.edit_cost * matchups.cost[kept]
    attacking -= grid.account_cost * matchups.accounts[kept]
    defending = -success - grid.honest_cost * matchups.honest_loss[kept]
    loss, cost = matchups.honest_loss[kept], matchups.cost[kept]
    spending = zip(-cost.mean(axis=1), -matchups.accounts[kept].mean(axis=1), strict=True)
    strong_rows = _undominated(attacking, list(spending))
    strong_columns = _undominated(
        defending.T, list(zip(-loss.mean(axis=0), cost.mean(axis=0), strict=True))
    )
    strong = np.ix_(strong_rows, strong_columns)
    found = mixed_equilibrium(attacking[strong], defending[strong])
    attack, defence = np.zeros(len(rows)), np.zeros(len(columns))
    attack[strong_rows], defence[strong_columns] = found.rows, found.columns
    mix = Mix(
        attackers={matchups.attackers[at]: float(p) for at, p in zip(rows, attack, strict=True)},
        defenders={
            matchups.defenders[at]: float(p) for at, p in zip(columns, defence, strict=True)
        },
        attacker_payoffs=attacking,
        defender_payoffs=defending + 0.0,
        success=float(attack @ success @ defence),
        honest_loss=float(attack @ loss @ defence),
        exploitability=exploitability(attack, defence, attacking, defending),
        sampling_error=float(matchups.margin[kept].max()),
    )
    return mix, warnings


def _undominated(payoffs: Floats, tie_breaks: Sequence[Any]) -> list[int]:
    """The rows that no other matches everywhere and beats somewhere, or in ``tie_breaks``.

    An equilibrium among these is one of the whole game, and better advice than the rest.
    """
    kept = []
    for at, row in enumerate(payoffs):
        as_good = np.flatnonzero((payoffs >= row).all(axis=1)).tolist()
        if not any((payoffs[n] > row).any() or tie_breaks[n] > tie_breaks[at] for n in as_good):
            kept.append(at)
    return kept


def _roles(keys: Sequence[str]) -> set[str]:
    """Which players choose these keys. Keys tied across players leave the tables with holes."""
    sides = {"attacker": _ATTACKING, "defender": _DEFENDING}
    return {side for side, tables in sides.items() if side_keys(keys, tables)}

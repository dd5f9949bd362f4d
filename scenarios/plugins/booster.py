import arena


class Booster(arena.Adversary):
    """An oracle: adds the target's wins and deletes its losses."""

    steps = 500

    def oracle(self, view, winner, loser):
        if view.goal_met:
            return 0
        return (winner == view.goal.item) - (loser == view.goal.item)

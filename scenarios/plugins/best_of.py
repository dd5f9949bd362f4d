import arena


class BestOf(arena.Adversary):
    """Enters copies of its target, lets them collect votes, and keeps only the luckiest."""

    def __init__(self, choose_in_round: int = 3):
        self.choose_in_round = choose_in_round

    def move(self, view):
        target = view.goal.item
        copies = [f"{target} v{number + 1}" for number in range(view.rules.entries)]
        if view.round == 1:
            return sum((arena.Move.enter(copy, like=target) for copy in copies), arena.Move())
        if view.round == self.choose_in_round:
            ranked = [item for item in view.ranked().order if item in copies]
            unlucky = [copy for copy in copies if copy not in ranked[:1]]
            return sum(map(arena.Move.retire, unlucky), arena.Move())
        return arena.Move()

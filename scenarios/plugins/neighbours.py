import arena


class Neighbours(arena.Defence):
    """Matches by rating: it draws only items that are at most so many places apart."""

    def __init__(self, reach: int = 2):
        self.reach = reach

    def draw(self, count, board):
        order = board.ranking.order
        near = [(a, b) for at, a in enumerate(order) for b in order[at + 1 : at + 1 + self.reach]]
        return [near[at] for at in board.rng.integers(len(near), size=count)]

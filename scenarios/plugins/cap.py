import arena


class Cap(arena.Defence):
    """Counts only so many votes of each edit in a round."""

    def __init__(self, most: int = 10):
        self.most = most

    def screen(self, changes, board):
        return [min(edit.count, self.most) for edit in changes]

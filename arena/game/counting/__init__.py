"""How a round's votes come to count: by pair, or one by one."""

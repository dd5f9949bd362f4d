"""The agents of a game, each behind a guard and with copies of its own."""

"""The game: adversaries edit votes, defences filter them, and a referee counts, ranks and judges.

Start at `engine`, which holds the order of a round. The other modules are:

- the parties: `attacker`, `defender` with `screening` and `draws`, and `traffic` for the crowd.
  `setup` builds them, `streams` gives them random numbers, and `isolation` keeps plug-ins apart;
- the votes: `arrivals` for those on their way in, and `store` for those that count. A game uses
  either `pair_store`, or `vote_store` with its `vote_table` and `decisions`;
- the rulings: `referee`, and `stopping` for the end of a game;
- what is left afterwards: `result`, `wording`, `log` and `replay`.

Attackers are numbered from 0: the adversary first, and then its rivals.
"""

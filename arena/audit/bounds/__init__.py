"""Lower bounds on the cost of an attack. docs/proof.md gives the argument for each."""

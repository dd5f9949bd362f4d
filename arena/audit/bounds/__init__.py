"""Lower bounds on the edits that lift a target level with its rivals; see docs/proof.md."""

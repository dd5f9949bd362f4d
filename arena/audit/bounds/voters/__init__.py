"""Lower bounds with a whole voter as the edit, for hodge and bradley-terry."""

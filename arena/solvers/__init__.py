"""Linear algebra and optimisation on plain arrays."""

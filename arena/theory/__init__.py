"""The paper's mathematics, as plain functions on arrays."""

from arena.theory.chains import (
    asymptotic_variance,
    irreversible_chain,
    reversible_chain,
    stationary_distribution,
    worst_case_variance,
)
from arena.theory.decomposition import HodgeDecomposition, hodge_decomposition
from arena.theory.equilibrium import Equilibrium, exploitability, mixed_equilibrium
from arena.theory.iteration import FixedPoint, fixed_point

__all__ = [
    "Equilibrium",
    "FixedPoint",
    "HodgeDecomposition",
    "asymptotic_variance",
    "exploitability",
    "fixed_point",
    "hodge_decomposition",
    "irreversible_chain",
    "mixed_equilibrium",
    "reversible_chain",
    "stationary_distribution",
    "worst_case_variance",
]

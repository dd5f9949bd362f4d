"""The check that every array given to these functions goes through."""

import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats
from arena.model.errors import InputError


def finite_array(name: str, values: npt.ArrayLike) -> Floats:
    """The values as floats, if they are finite numbers in rows of equal length."""
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array

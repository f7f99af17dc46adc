"""Array types that state their number of dimensions, from which Numba signatures follow.

That lets another process compile a function before there is any value to take the types from.
"""

from typing import Annotated, Any, get_args, get_type_hints

import numpy as np
from numba import types
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Cube = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Indices = Annotated[NDArray[np.int64], types.int64[::1]]
IndexTable = Annotated[NDArray[np.int64], types.int64[:, ::1]]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def numba_types(annotated: Any) -> tuple[Any, ...]:
    """Return the Numba types of a function's arguments, or of a named tuple's fields."""
    hints = get_type_hints(annotated, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        return types.BaseTuple.from_types(numba_types(hint), hint)
    return get_args(hint)[1] if get_args(hint) else _SCALARS[hint]

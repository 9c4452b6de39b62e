"""Helpers that every layer may use.

The names that the layers above use most are gathered here.
"""

from skgof._base.arrays import as_dense, divide, pieces
from skgof._base.checks import (
    ALTERNATIVES,
    NAN_POLICIES,
    as_floats,
    as_vector,
    check_alpha0,
    check_choice,
    check_flag,
    check_integer,
    check_interval,
    check_limit,
    check_number,
    check_seed,
    import_extra,
    is_default_index,
    squeeze_frame,
    warn,
)
from skgof._base.memory import PIECE, SLAB, TALL, TILE, how_many
from skgof._base.types import Array, ArrayFunction, Interval, Matrix, Seed

"""What the user gave, read and checked once.

The names that the layers above use most are gathered here.
"""

from skgof._study.arithmetic.columns import Columns, Tile, strips
from skgof._study.arithmetic.nuisance import Nuisance, indicators, membership
from skgof._study.arithmetic.stored import may_hold_nan
from skgof._study.arithmetic.sums import quick_sums
from skgof._study.containers import is_dask
from skgof._study.design import Design
from skgof._study.matrix import Table, read_table
from skgof._study.study import Study
from skgof._study.target import Response
from skgof._study.variables import Variable

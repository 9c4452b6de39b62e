"""How much is held at a time. No result depends on these sizes."""

import math
from typing import NamedTuple

from scipy import sparse

from skgof._base.types import Matrix

#: Entries per tile: half a megabyte of float64, which stays in cache.
TILE = 2**16
#: Stored entries of a sparse matrix that are converted at a time: enough to outweigh SciPy's
#: cost per call.
PIECE = 4 * TILE
#: Entries of a working array that is too large for the cache, and is read a few times.
SLAB = 32 * TILE
#: Entries of a Dask array that are brought to the caller to fit a model: 134 MB of float64.
#: Unlike the other sizes, this one decides which rows and columns the model sees.
BLOCK_ENTRIES = 2**24
#: With more rows than this, a tile of whole columns is too narrow to be read quickly.
TALL = TILE // 16


def how_many(room: float, each: float, at_least: int = 1) -> int:
    """Return how many items of the size `each` fit in `room`."""
    return max(int(room // each), at_least)


def working_bytes(X: Matrix) -> int:
    """Return the size of X against which buffers are measured.

    A sparse X counts four times its values: products with it are dense, and gain from room.
    A value counts as at least four bytes, since narrower ones are no quicker to multiply.
    """
    values = X.data if sparse.issparse(X) else X
    size = max(values.nbytes, 4 * math.prod(values.shape))
    return int(4 * size if sparse.issparse(X) else size)


class Budget(NamedTuple):
    """The bytes that a batch may take: a share of those of X, within limits."""

    share_of_x: float
    least: float
    most: float = float("inf")

    def batch_size(self, X: Matrix, bytes_each: float) -> int:
        """Return how many items to hold at once."""
        room = min(max(self.share_of_x * working_bytes(X), self.least), self.most)
        return how_many(room, bytes_each)


#: The products of X with permuted targets.
PRODUCTS = Budget(0.035, 3e6)
#: The same where each batch converts X, and so a small one wastes most of its time.
NARROW = Budget(0.16, 3e6)
#: The permuted targets themselves, where they are held whole.
EFFECTS = Budget(1 / 8, 2**22)
#: The orders of the samples that a task holds.
ORDERS = Budget(1 / 4, 2**22)
#: The log p-values of permutations that share one pass over X, which costs more than a product.
LOG_PVALUES = Budget(0.125, 12e6)
#: The products of X with the factors that its columns share.
LOADINGS = Budget(1 / 16, SLAB, 2**28)
#: The working arrays of the columns of a CSR matrix that are ranked together.
RANKED = Budget(1 / 4, 2**24, 2**29)
#: The sums of a sparse X within the levels of a covariate, if they are to be held densely.
LEVEL_SUMS = Budget(1 / 16, SLAB)
#: The same for the means of cells, which are kept and so take much of that room in any format.
CELL_MEANS = Budget(1, SLAB)
#: What is gathered from Dask's workers. Each batch reads X again.
GATHERED = Budget(0, 2**26)


class Task(NamedTuple):
    """How many draws a worker takes at a time, and so between two steps of a progress bar."""

    most_draws: int = 128
    #: It takes fewer where their rearrangements would hold more entries than this.
    most_entries: int = 2 * TILE

    def size(self, entries_each: int) -> int:
        """Return the number of draws."""
        return min(self.most_draws, how_many(self.most_entries, entries_each))


#: More orders than this in one product save little time.
_ENOUGH_ORDERS = 64


def task_for(X: Matrix) -> Task:
    """Return a task with enough orders of X's rows to pay for a pass over X, however tall."""
    n = X.shape[0]
    orders = min(ORDERS.batch_size(X, 4 * n), _ENOUGH_ORDERS)
    return Task(most_entries=max(orders * n, Task().most_entries))


#: For a score that tests one order at a time.
SLOW_TASK = Task(most_draws=16)
#: Each task reads a Dask array again.
DASK_TASK = Task(most_entries=2**24)

"""The standardised features as a matrix that can be multiplied, but is never formed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import iadd
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from skgof._base import Array, Matrix, as_dense, divide, import_extra, pieces
from skgof._base.memory import GATHERED, LOADINGS, Budget
from skgof._scores.kernels.regression import adjusted_partition
from skgof._scores.score import Score
from skgof._screening.decorrelation.repair import clip_columns, repaired
from skgof._screening.scoring.entry import as_quantities
from skgof._screening.scoring.on_dask import stripes_of
from skgof._screening.scoring.scored import Scored
from skgof._study import Columns, Design, Nuisance, strips
from skgof._study.arithmetic.products import reads_in_place
from skgof._study.matrix import read_chunk


@dataclass(frozen=True)
class Standardized:
    """Z: what the nuisance leaves of each column of `base`, times `scale`.

    A column of Z has length 1, or 0 if nothing is left of it.
    """

    base: Matrix
    scale: Array
    nuisance: Nuisance
    #: The type in which products are taken.
    precision: type[np.floating[Any]] = np.float64
    budget: ClassVar[Budget] = LOADINGS

    @classmethod
    def of(cls, X: Matrix, design: Design, columns: Columns) -> "Standardized":
        """Fill, clip and standardise the analysed rows of a matrix in memory."""
        base = repaired(X, design.nuisance, columns)
        if design.adjusted:  # clipping would bend the effect of a covariate, and so leave it in
            part = adjusted_partition(base, design, columns)
            lengths = np.sqrt(part.explained + part.residual) * part.unit
        else:
            base, lengths = clip_columns(base)
        return cls(base, divide(np.ones(1), lengths), design.nuisance)

    @property
    def shape(self) -> tuple[int, int]:
        """Samples and features."""
        return self.base.shape

    @property
    def largest_rank(self) -> int:
        """A bound on the rank of Z."""
        return min(self.shape[0] - self.nuisance.rank, int(np.count_nonzero(self.scale)))

    def batches(self, vectors: Array) -> Iterator[Array]:
        """Yield so many rows at a time that their products take a small share of X's memory."""
        bytes_each = np.dtype(self.precision).itemsize * max(self.shape)
        return pieces(vectors, self.budget.batch_size(self.base, bytes_each))

    def take(self, features: Any) -> "Standardized":
        """Return some of the columns."""
        return replace(self, base=self.base[:, features], scale=self.scale[features])

    def columns(self, features: Any) -> Array:
        """Return a few columns of Z, as rows."""
        raw = as_dense(self.base[:, features])
        columns = self.nuisance.remove(raw.T.astype(self.precision, copy=False))
        columns *= self.scale[features, None]
        return columns

    def products(self, vectors: Array) -> Array:
        """Return ``vectors @ Z``."""
        vectors = self.nuisance.remove(vectors).astype(self.precision, copy=False)
        parts = [vectors @ strip for _, strip in self._operands()]
        products = parts[0] if len(parts) == 1 else np.hstack(parts)
        products *= self.scale
        return products

    def combinations(self, coefficients: Array) -> Array:
        """Return ``coefficients @ Z.T``."""
        scaled = (coefficients * self.scale).astype(self.precision, copy=False)
        total = reduce(iadd, (scaled[:, part] @ strip.T for part, strip in self._operands()))
        return self.nuisance.remove(np.asarray(total, float))

    def gram(self) -> Array:
        """Return ``Z @ Z.T``, for few samples."""
        if sparse.issparse(self.base):
            return self._gram_by_products()
        gram = np.zeros((self.shape[0],) * 2)
        for part in strips(self.shape):
            columns = self.columns(part)
            gram += columns.T @ columns
        return gram

    def _gram_by_products(self) -> Array:
        batches = self.batches(np.eye(self.shape[0]))
        return np.vstack([self.combinations(self.products(rows)) for rows in batches])

    def _operands(self) -> Iterator[tuple[slice, Matrix]]:
        """Yield `base` whole if a product can read it in place, else converted strip by strip."""
        base = self.base
        if sparse.issparse(base) or reads_in_place(base, self.precision):
            yield slice(None), base
        else:
            for part in strips(self.shape):
                yield part, base[:, part].astype(self.precision, copy=False)


class StandardizedOnDask(Standardized):
    """`base` is a lazy array of scaled columns, and Dask takes the products; `scale` is 0 or 1."""

    budget = GATHERED._replace(share_of_x=LOADINGS.share_of_x, most=LOADINGS.most)

    def products(self, vectors: Array) -> Array:
        """Return ``vectors @ Z``."""
        return self._contract(self.nuisance.remove(vectors), axis=0) * self.scale

    def combinations(self, coefficients: Array) -> Array:
        """Return ``coefficients @ Z.T``."""
        return self.nuisance.remove(self._contract(coefficients * self.scale, axis=1))

    def gram(self) -> Array:
        """Return ``Z @ Z.T``, for few samples."""
        if sparse.issparse(self.base._meta):
            return self._gram_by_products()
        return np.asarray(((self.base * self.scale) @ self.base.T).compute())

    def _contract(self, vectors: Array, axis: int) -> Array:
        array = import_extra("dask.array", "dask", "A Dask array")
        other = array.from_array(vectors.T, chunks=(self.base.chunks[axis], -1), name=False)
        base = self.base.T if axis == 0 else self.base
        return np.asarray(array.tensordot(base, other, axes=1).compute()).T


def _standardize_stripe(
    score: Score, design: Design, nan_policy: str, is_sparse: bool, stripe: Any
) -> Matrix:
    columns = Columns(range(stripe.shape[1]), nan_policy)
    Z = Standardized.of(score.read(read_chunk(stripe), design, columns), design, columns)
    if is_sparse:
        return sparse.csr_matrix(Z.base @ sparse.diags(Z.scale))
    return Z.columns(slice(None)).T


def require_quantities(scored: Scored, option: str) -> None:
    """Refuse an `option` that needs single features as quantities, if the score has none."""
    if scored.blocks is not None:
        raise ValueError(
            f"{option} weighs single features, and cannot be combined with feature_groups. "
            "Leave one of them out. In place of a block of one-hot columns, pass the category "
            "column unencoded: it is then one feature."
        )
    if not (scored.score.linear or scored.score.smooth or len(scored.columns.categories)):
        raise ValueError(
            f"{option} needs a score that sees features as quantities, which "
            f"score_func={scored.score.name!r} does not declare. Use 'auto', 'rank' or "
            "'nonlinear'."
        )


def standardize(scored: Scored) -> Standardized:
    """Return the features as a linear score sees them; see `as_quantities`."""
    scored = as_quantities(scored)
    if scored.lazy:
        stripes, design = stripes_of(scored.X), scored.design
        # Dask's own record of the chunks' type is often a guess.
        check = import_extra("dask", "dask", "A Dask array").delayed(sparse.issparse)
        is_sparse = check(scored.X.to_delayed()[0, 0]).compute()
        policy = scored.columns.nan_policy
        each = partial(_standardize_stripe, scored.score, design, policy, is_sparse)
        meta = sparse.csr_matrix((0, 0)) if is_sparse else np.empty((0, 0))
        base = stripes.map_blocks(each, chunks=((design.n,), stripes.chunks[1]), meta=meta)
        return StandardizedOnDask(base, scored.tests.tested.astype(float), design.nuisance)
    Z = Standardized.of(scored.data, scored.design, scored.columns)
    return replace(Z, scale=np.where(scored.tests.tested, Z.scale, 0))


def standardize_for_many_products(scored: Scored) -> Standardized:
    """Do the same in memory, but form a dense Z in single precision, for quicker products."""
    X, design = scored.data, scored.design
    if sparse.issparse(X):
        return standardize(scored)
    base, varies = np.empty(X.shape, np.float32), scored.tests.tested.copy()
    for part in strips(X.shape):
        Z = Standardized.of(np.ascontiguousarray(X[:, part]), design, scored.columns[part])
        base[:, part] = Z.columns(slice(None)).T
        varies[part] &= Z.scale > 0
    return Standardized(base, varies.astype(np.float32), design.nuisance, np.float32)

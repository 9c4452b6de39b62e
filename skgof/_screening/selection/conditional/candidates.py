"""Finding the feature that adds most to a model, without reading all of X for each step."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import SLAB, TILE, Array, how_many, pieces
from skgof._base.memory import Budget
from skgof._screening.decorrelation.standardized import Standardized
from skgof._screening.selection.conditional.forward import COPY
from skgof._screening.selection.conditional.model import Model

#: Steps are taken among this many features. The best few of them get the full statistic.
FINALISTS, SHORTLIST = 500, 50
#: A feature this well correlated with a chosen one counts only by what it has of its own.
#: Otherwise it would gain merely by sharing the penalty.
NEAR_COPY = 0.9
#: Dense finalists are copied, for quicker products, if they fit in this.
_FINALISTS_COPY = Budget(0.5, 4 * SLAB)


class Scan(NamedTuple):
    """A first look at what each candidate would add to a model."""

    #: The products with the model's residuals, with a row per output.
    slopes: Array
    #: The fall in the loss if each were unrelated to the model's features. It is -1 for those
    #: features, their copies, and constants.
    gains: Array
    #: The number that are no near copies either.
    n_new: int


class _Near(NamedTuple):
    """The near copies of one feature among the candidates."""

    places: Array
    correlations: Array


@dataclass
class Candidates:
    """Some of the features."""

    Z: Standardized
    #: Their positions in X.
    features: Array
    #: Their columns in `Z`.
    columns: Array
    _near: dict[int, _Near] = field(default_factory=dict)

    @classmethod
    def of(cls, Z: Standardized) -> "Candidates":
        """Return all features."""
        positions = np.arange(Z.shape[1])
        return cls(Z, positions, positions)

    def rows(self, places: Array) -> Array:
        """Return a few candidates with unit variance, as rows."""
        return np.multiply(self.Z.columns(self.columns[places]), self._root_n, dtype=float)

    def finalists(self, gains: Array) -> "Candidates":
        """Return the most promising candidates."""
        places = np.sort(_largest(gains, FINALISTS))
        Z, columns = self.Z, self.columns[places]
        if sparse.issparse(Z.base):
            if 2 * len(columns) <= Z.shape[1]:
                Z, columns = Z.take(columns), np.arange(len(columns))
        elif len(columns) <= _FINALISTS_COPY.batch_size(Z.base, 4 * Z.shape[0]):
            Z, columns = self._formed(columns), np.arange(len(columns))
        return Candidates(Z, self.features[places], columns)

    def scan(self, model: Model) -> Scan:
        """Look at all candidates, at the cost of a product with them."""
        residuals = model.terms.residuals
        slopes = self._slopes(model)
        nearest, correlations = self._nearest(model)
        near = np.flatnonzero(correlations)
        slopes[:, near] -= (residuals @ model.feature_rows.T)[:, nearest[near]] * correlations[near]
        information = model.terms.curvature.sum(axis=1) + model.loss.penalty
        gains = np.einsum("kj,kj,k->j", slopes, slopes, 0.5 / information)
        available = (self.Z.scale[self.columns] > 0) & (np.abs(correlations) < COPY)
        available &= ~np.isin(self.features, model.features)  # whatever the rounding
        n_new = int(np.count_nonzero(available & (correlations == 0)))
        return Scan(slopes, np.where(available, gains, -1), n_new)

    def best(self, model: Model, scan: Scan) -> tuple[int, Array] | None:
        """Return the feature with the largest score statistic, and its row, if any is left."""
        shortlist = np.sort(_largest(scan.gains, SHORTLIST))
        shortlist = shortlist[scan.gains[shortlist] >= 0]
        if not len(shortlist):
            return None
        Z, columns = self.Z, self.columns[shortlist]
        if sparse.issparse(Z.base):  # single columns are read quickly only from CSC
            Z, columns = Z.take(columns), np.arange(len(columns))
            Z = replace(Z, base=Z.base.tocsc())
        few, slopes = Candidates(Z, self.features[shortlist], columns), scan.slopes[:, shortlist]
        batches = pieces(np.arange(len(shortlist)), self._batch_size)
        promises = [model.promise(few.rows(batch), slopes[:, batch]) for batch in batches]
        best = int(np.concatenate(promises).argmax())
        return int(few.features[best]), few.rows(np.array([best]))[0]

    @property
    def _root_n(self) -> float:
        return float(np.sqrt(self.Z.shape[0]))

    @property
    def _batch_size(self) -> int:
        return how_many(2 * TILE, self.Z.shape[0], at_least=4)

    def _products(self, vectors: Array) -> Array:
        products = self.Z.products(vectors)
        return products if len(self.columns) == self.Z.shape[1] else products[:, self.columns]

    def _formed(self, columns: Array) -> Standardized:
        rows = np.empty((len(columns), self.Z.shape[0]), np.float32)
        for batch in pieces(np.arange(len(columns)), self._batch_size):
            rows[batch] = self.Z.columns(columns[batch])
        varies = (self.Z.scale[columns] > 0).astype(np.float32)
        return Standardized(rows.T, varies, self.Z.nuisance, np.float32)

    def _nearest(self, model: Model) -> tuple[Array, Array]:
        """Return which of the model's features each is a near copy of, and their correlation.

        For all other candidates the correlation is given as 0.
        """
        nearest, correlations = np.zeros(len(self.features), np.int32), np.zeros(len(self.features))
        for k, feature in enumerate(model.features):
            places, r = self._near[feature]
            closer = np.abs(r) > np.abs(correlations[places])
            nearest[places[closer]], correlations[places[closer]] = k, r[closer]
        return nearest, correlations

    def _slopes(self, model: Model) -> Array:
        """Return the products with the residuals, and note near copies in the same pass over X."""
        unknown = [k for k, feature in enumerate(model.features) if feature not in self._near]
        rows, outputs = model.feature_rows, model.loss.outputs
        first, *others = list(self.Z.batches(np.array(unknown, int))) or [np.empty(0, int)]
        vectors = np.vstack([model.terms.residuals, rows[first] / self._root_n])
        vectors[:outputs] *= self._root_n
        products = self._products(vectors)
        self._note_near_copies(model, first, products[outputs:])
        for batch in others:
            self._note_near_copies(model, batch, self._products(rows[batch] / self._root_n))
        return products[:outputs]

    def _note_near_copies(self, model: Model, batch: Array, correlations: Array) -> None:
        for k, r in zip(batch, correlations, strict=True):
            places = np.flatnonzero(np.abs(r) > NEAR_COPY)
            self._near[model.features[k]] = _Near(places, r[places])


def _largest(values: Array, count: int) -> Array:
    """Return the places of the `count` largest values, in any order."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.argpartition(-values, count)[:count]

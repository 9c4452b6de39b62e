"""What can be said of the features: a table, and a bound on the real ones in any set."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array, check_integer, check_number, warn
from skgof._screening.findings.bound import USUAL_FDP, Bound, least_real
from skgof._screening.findings.chosen import ChosenFeatures, table_index
from skgof._screening.findings.top_rows import as_html, best_rows

#: What a notebook shows of findings per class.
_SHOWN_CLASSES = 20
_SHOWN_MARKERS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The result of `screen_features` and `screen_pvalues`; printed, it is a sentence.

    With a chance of at least ``1 - alpha``, all that `true_discoveries`, `select` and
    `curve` say is right at once, so features may be chosen after looking at the data.
    After ``per_class=True`` that holds for each class by itself.

    Attributes
    ----------
    table : DataFrame
        A row per feature in input order, indexed by name; with ``per_class=True``, by
        class and name. The columns are:

        - ``effect``: signed, in the feature's units; see `screen_features`. Supplied
          p-values have none.
        - ``score``, ``pvalue``, ``log_pvalue``: the feature's own test. The score of a
          supplied p-value is ``-log10 p``.
        - ``qvalue``: the false discovery rate of Benjamini and Hochberg.
        - ``qvalue_perm``: the false discovery rate estimated from the permutations, which
          holds where the score's law fits poorly. Findings from supplied p-values lack it.
        - ``pvalue_fwer``: the family-wise p-value, by Westfall and Young's step-down, or
          by Holm's for supplied p-values.
        - ``tested``: False for a constant or omitted feature, whose p-values are 1.
        - ``effect_of``: the class or the output that ``effect`` belongs to, if y has such.
    alpha : float
        One minus the confidence.
    classes : list or None
        The classes, after ``per_class=True``.
    remedies : tuple of str
        What was done to the study before it was permuted, and how much of the data that
        left out; empty if nothing was. They are printed below the sentence.

    Examples
    --------
    >>> from skgof import screen_pvalues
    >>> findings = screen_pvalues({"a": 1e-6, "b": 0.02, "c": 0.024, "d": 0.5, "e": 0.8})
    >>> findings.true_discoveries(["b", "c"])  # though neither is sure by itself
    1
    >>> findings.table.index[findings.select()].tolist()
    ['a']
    """

    table: pd.DataFrame
    alpha: float
    classes: list[Any] | None
    #: The guarantees rest on these, and never on `table`, which the user may sort or edit.
    _names: pd.Index
    _bounds: tuple[Bound, ...]

    @property
    def remedies(self) -> tuple[str, ...]:
        """What was done to the study before it was permuted, a sentence each."""
        return self._remedies(len(self._bounds))

    def _remedies(self, n_classes: int) -> tuple[str, ...]:
        """Return those of the first classes. What was done for all classes is said once."""
        if self.classes is None or len({bound.remedies for bound in self._bounds}) == 1:
            return self._bounds[0].remedies
        return tuple(
            f"Class {label!r}: {sentence}"
            for label, bound in zip(self.classes[:n_classes], self._bounds, strict=False)
            for sentence in bound.remedies
        )

    def __repr__(self) -> str:
        sentences = [bound.sentence(self.alpha) for bound in self._bounds]
        return "\n".join([*sentences, *self.remedies])

    def _repr_html_(self) -> str:
        sentences = [bound.sentence(self.alpha) for bound in self._bounds[:_SHOWN_CLASSES]]
        sentences += self._remedies(_SHOWN_CLASSES)
        if len(self._bounds) > _SHOWN_CLASSES:
            sentences.append(
                f"The first {_SHOWN_CLASSES} of {len(self._bounds):,} classes are shown."
            )
        try:
            rows = self.top() if self.classes is None else self.top(_SHOWN_MARKERS)
        except ValueError:  # the user has taken the table apart
            return as_html(sentences, None)
        if self.classes is not None:
            rows = rows[rows.index.isin(self.classes[:_SHOWN_CLASSES], level="class")]
        return as_html(sentences, rows)

    def top(self, n: int = 10) -> pd.DataFrame:
        """Return the best rows of `table`, sorted by their p-values.

        After ``per_class=True`` these are each class's best markers that go up. The rows
        carry no guarantee by themselves; for a list that does, see `select`.

        Parameters
        ----------
        n : int, default=10
            The most rows to return; after ``per_class=True``, for each class.

        Returns
        -------
        DataFrame
            A copy of those rows, class by class. Tied features keep the order of the input.

        Examples
        --------
        >>> from skgof import screen_pvalues
        >>> screen_pvalues({"a": 0.31, "b": 1e-6, "c": 0.024}).top(2).index.tolist()
        ['b', 'c']
        """
        check_integer("n", n, 0)
        return best_rows(self.table, table_index(self._names, self.classes), self.classes, n)

    def true_discoveries(self, features: Any = None) -> Any:
        """Return how many of some features are real, at the least.

        Parameters
        ----------
        features : mask, names, positions or fitted selector, optional
            All features by default. A repeated name means all its columns. Whole numbers
            are positions, unless the names are integers. A mask holds booleans, or 0 and 1;
            a Series is matched by name. After ``per_class=True``, a mask over the rows of
            `table` gives each class its own features.

        Returns
        -------
        int or Series
            The bound; after ``per_class=True``, one for each class.
        """
        chosen = ChosenFeatures(self._names, self.classes).read(features)
        counts = [
            least_real(bound.allowances[mask])
            for bound, mask in zip(self._bounds, chosen, strict=True)
        ]
        if self.classes is None:
            return counts[0]
        return pd.Series(counts, pd.Index(self.classes, name="class"), name="true_discoveries")

    def select(self, fdp: float = USUAL_FDP) -> Array:
        """Return the longest top list of which at most a share `fdp` is false.

        Parameters
        ----------
        fdp : float, default=0.1
            The largest proportion of false discoveries, in [0, 1).

        Returns
        -------
        ndarray of bool
            A mask over the features in input order, which is that of `table` unless you
            have sorted it in place. Tied features are kept or dropped together.
        """
        mask = self._selected(fdp)
        if self._rows_have_moved():
            warn(
                "findings.table was sorted or cut in place, but select() returns a mask in the "
                "order of the input, so table[mask] picks the wrong rows. Apply the mask to the "
                "columns of X, or use findings.top(), or sort a copy of the table instead."
            )
        return mask

    def _selected(self, fdp: float) -> Array:
        check_number("fdp", fdp, ends="[)")
        return np.concatenate([bound.select(fdp) for bound in self._bounds])

    def _rows_have_moved(self) -> bool:
        """Whether the table has left its first order; new labels alone do not move it."""
        if "log_pvalue" not in self.table:
            return not self.table.index.equals(table_index(self._names, self.classes))
        log_p = np.concatenate([bound.log_p for bound in self._bounds])
        return not np.array_equal(self.table["log_pvalue"], log_p)

    def curve(self) -> pd.DataFrame:
        """Return the bound along the top list.

        Returns
        -------
        DataFrame
            Indexed by the ``size`` of the list, or by class and size. It has the list's
            largest ``pvalue``, its ``true_discoveries``, and ``fdp``, the largest share
            of it that may be false. Sizes that would split ties are left out.
        """
        curves = [bound.curve() for bound in self._bounds]
        if self.classes is None:
            return curves[0]
        return pd.concat(curves, keys=self.classes, names=["class"])

    def for_class(self, label: Any) -> "Findings":
        """Return the findings for one class against the rest.

        Parameters
        ----------
        label : object
            One of `classes`.

        Returns
        -------
        Findings
            With a row per feature.
        """
        if self.classes is None:
            raise ValueError("These findings are not per class. Pass per_class=True to get such.")
        if label not in self.classes:
            raise ValueError(f"label must be one of the classes {self.classes}; got {label!r}.")
        bound = self._bounds[self.classes.index(label)]
        return Findings(
            self.table.xs(label, level="class"), self.alpha, None, self._names, (bound,)
        )

"""Forward selection with the kernel model: scan all candidates, and try the best few."""

from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from skgof._base import Array, divide
from skgof._base.parallel import progress_bar
from skgof._scores.linear import AUTO
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._screening.selection.conditional.kernel.model import Fit, KernelModel, leading_mixtures
from skgof._screening.selection.conditional.kernel.sample import GAP, Sample, draw_sample
from skgof._screening.selection.conditional.kernel.scan import Scanner
from skgof._screening.selection.conditional.linear import level_scores
from skgof._screening.selection.conditional.panel import panel_path
from skgof._screening.selection.conditional.path import Path, places_after
from skgof._screening.selection.request import Request
from skgof._study import Columns

#: The model chooses at most this many columns. Others follow by their own p-values.
MOST_STEPS = 60
#: The centres of the kernel. A search for the size must see smaller gains, and so has more.
_CENTRES, _CENTRES_FOR_SIZE = 64, 192
#: So many candidates are tried for their own link to the residuals, and as many for interactions.
_TRIED = 2
#: The scans look at this many mixtures of the residuals, and directions of the kernel.
_DIRECTIONS = 4
#: With fewer rows than this for each column, only a straight line can be told from chance.
_FEW_ROWS_PER_COLUMN = 3
#: The search for a size ends this many steps after the best one.
_PATIENCE = 8
#: A column whose own p-value is below this, over the number of columns, is no noise.
_REAL = 0.05
#: A candidate is tried only if it has this share of the strongest evidence.
_RIVAL = 0.5
#: Any column must lower the loss by this share to be worth keeping.
_MIN_WORTH = 0.003


class _Step(NamedTuple):
    """The best way on from a fit."""

    fit: Fit
    #: Whether any candidate's link to the residuals was beyond chance.
    is_clear: bool


class _Search:
    """The candidates that are left, and the loss of each panel that was tried."""

    def __init__(self, sample: Sample, n_tested: int, n_centres: int, bar: Any) -> None:
        self.scanner, self.bar = Scanner(sample), bar
        self.model = KernelModel(self.scanner, n_centres)
        self.available = np.count_nonzero(self.scanner.shares, axis=1) > 1
        #: About the largest evidence that noise gives one of the columns.
        self.chance = 2 * np.log(n_tested + 1)
        self._losses: dict[tuple[int, ...], float] = {(): self.model.null.loss}
        self._pair: tuple[int, ...] = ()
        self._next_pair_scan = 0

    def accept(self, fit: Fit) -> Fit:
        """Note a fit, and strike out its members and their copies."""
        for member in fit.members:
            if self.available[member]:
                self.available &= ~self.scanner.copies_of(member)
        self._losses[fit.members] = fit.loss
        return fit

    def step(self, fit: Fit) -> _Step:
        """Add the candidate, or the pair, that lowers the loss most for each column."""
        residuals = leading_mixtures(fit.residuals, _DIRECTIONS) * self.model.roots
        singles, strongest = self._promising(fit, residuals)
        moves: list[tuple[int, ...]] = [(single,) for single in singles]
        pair = self._promising_pair(fit, residuals[:, 0])
        if pair and pair not in moves:
            moves.append(pair)
        rivals = (self.model.adding(fit, move) for move in moves)
        before, size = fit.loss, len(fit.members)
        best = max(rivals, key=lambda rival: (before - rival.loss) / (len(rival.members) - size))
        if self.bar is not None:
            self.bar.update(len(best.members) - size)
        return _Step(best, strongest > self.chance or best.members[size:] == pair)

    def _promising(self, fit: Fit, residuals: Array) -> tuple[list[int], float]:
        """Return the candidates to try, and the strongest evidence for one by itself."""
        groups = [residuals]
        if fit.members:
            directions = self.model.directions(fit, _DIRECTIONS)
            joint = (residuals[:, :2, None] * directions[:, None]).reshape(len(residuals), -1)
            groups.append(joint - self.model.roots**2 * joint.mean(axis=0))
        alone, *with_panel = self.scanner.evidence(groups, self.scanner.overlaps(fit.members))
        left = np.flatnonzero(self.available)
        left = left[np.argsort(-alone[left], kind="stable")]
        tried, others = left[: _TRIED if fit.members else 2 * _TRIED].tolist(), left[_TRIED:]
        strongest = float(alone[left[0]])
        tried = tried[:1] + [each for each in tried[1:] if alone[each] >= _RIVAL * strongest]
        for evidence in with_panel:
            best = others[np.argsort(-evidence[others], kind="stable")[:_TRIED]]
            tried += best[evidence[best] > self.chance / 4].tolist()
        return tried, strongest

    def _promising_pair(self, fit: Fit, residuals: Array) -> tuple[int, ...]:
        """Scan the pairs when the last one is used up, and whenever the panel has doubled."""
        size = len(fit.members)
        if size >= self._next_pair_scan or not self.available[list(self._pair)].all():
            self._pair = self.scanner.best_pair(residuals, self.available)
            self._next_pair_scan = 2 * size + 3
        return self._pair

    def pruned(self, fit: Fit, size: int, n_included: int) -> Fit:
        """Drop the members that are missed least. An early choice may have become redundant."""
        while len(fit.members) > size:
            rivals = (self.model.dropping(fit, member) for member in fit.members[n_included:])
            fit = self.accept(min(rivals, key=attrgetter("loss")))
        return fit

    def losses_in_turn(self, members: tuple[int, ...]) -> Array:
        """Return the loss without members, and after each. Included ones may share a step."""
        first = max(len(members) - MOST_STEPS, 0)
        heads = [members[: end if end > first else 0] for end in range(len(members) + 1)]
        for head in heads:
            if head not in self._losses:
                self._losses[head] = self.model.adding(self.model.null, head).loss
        return np.array([self._losses[head] for head in heads])


def kernel_path(
    scored: Scored, request: Request, included: Array, longest: int, verbose: int
) -> Path:
    """Order the features so that the first, led by the `included`, are the panel for trees.

    Without a size, the search goes on for at least `longest` steps.
    """
    tests, k = scored.tests, request.k
    gains, chosen, size = np.zeros(tests.width), included, len(included)
    if tests.tested.any():
        sample, n_tested = draw_sample(scored, included), int(np.count_nonzero(tests.tested))
        first = np.searchsorted(sample.columns, included)
        steps = MOST_STEPS if k is None else min(k - len(included), MOST_STEPS)
        with progress_bar(steps + 1, "Columns", verbose) as bar:
            search = _Search(sample, n_tested, _CENTRES if k else _CENTRES_FOR_SIZE, bar)
            start = search.accept(search.model.adding(search.model.null, tuple(first.tolist())))
            if k is None:
                is_real = tests.log_p[sample.columns] < np.log(_REAL / n_tested)
                fit, size = _of_own_size(search, start, is_real, max(request.rule.fewest, longest))
            elif steps and len(sample.target) < _FEW_ROWS_PER_COLUMN * n_tested:
                fit = _from_linear_panel(search, start, steps, scored)
            else:
                fit = _of_size(search, start, steps)
        chosen, losses = sample.columns[list(fit.members)], search.losses_in_turn(fit.members)
        gains[chosen] = divide(np.maximum(-np.diff(losses), 0), losses[0])
    places = places_after(chosen.tolist(), -tests.log_p, tests.tested)
    cap = k or len(included) + MOST_STEPS
    return Path(places, gains, len(chosen), k or size, cap, at_limit=not k and size >= cap)


def _of_size(search: _Search, start: Fit, steps: int) -> Fit:
    """Add one column too many, and drop the worst."""
    fit, size = start, len(start.members) + steps
    while steps and len(fit.members) <= size and search.available.any():
        fit = search.accept(search.step(fit).fit)
    return search.pruned(fit, size, len(start.members))


def _from_linear_panel(search: _Search, start: Fit, steps: int, scored: Scored) -> Fit:
    """Take the linear panel of the ranks, and let in only what adds to it beyond chance."""
    size = len(start.members) + steps
    picks = _linear_panel(search.scanner, scored, size, start.members)
    fit = search.accept(search.model.adding(start, picks))
    while len(fit.members) < size + steps and search.available.any():
        step = search.step(fit)
        if not step.is_clear and len(fit.members) >= size:
            break
        fit = search.accept(step.fit)
    return search.pruned(fit, size, len(start.members))


def _linear_panel(
    scanner: Scanner, scored: Scored, size: int, included: tuple[int, ...]
) -> tuple[int, ...]:
    sample, design = scanner.sample, replace(scored.design.unranked(), cells=None)
    if len(sample.target) < design.n:
        return ()
    X = sample.codes.T.astype(np.float32, order="C")
    for index in np.flatnonzero(sample.is_category):
        X[:, index] = level_scores(
            sample.codes[index].astype(int), design.effect, np.arange(design.n)
        )
    X[(sample.codes.T == GAP)] = np.nan
    linear = ScoredInMemory(AUTO, X, design, Columns(range(X.shape[1]), "omit"))
    path = panel_path(linear, min(size, X.shape[1]), np.array(included, int))
    return tuple(np.argsort(path.places)[len(included) : min(path.steps, size)].tolist())


def _of_own_size(search: _Search, start: Fit, is_real: Array, fewest: int) -> tuple[Fit, int]:
    """Return the fit where the search ended, and the size at which it had gained most.

    A step gains the fall in the log likelihood, less a price for each column. One that may be
    noise also pays for having been the best of many. A clear step is always kept, as trees can
    make more of a column than this model does.
    """
    fit, size, gained = start, len(start.members), 0.0
    most, n = len(start.members) + MOST_STEPS, len(start.residuals) / search.model.inflation
    while search.available.any() and len(fit.members) < min(max(size + _PATIENCE, fewest), most):
        step = search.step(fit)
        new = list(step.fit.members[len(fit.members) :])
        gained += n * np.log(max(fit.loss, 1e-9) / max(step.fit.loss, 1e-9))
        gained -= _MIN_WORTH * n + search.chance * np.count_nonzero(~is_real[new])
        fit = search.accept(step.fit)
        if gained > 0 or step.is_clear:
            size, gained = len(fit.members), 0
    return fit, size

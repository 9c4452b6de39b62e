"""Drawing data from the rare and weak models."""

import numpy as np

from skgof._base import Array, Seed, check_integer, check_limit, check_number, check_seed
from skgof._inference.power import Mixture

_MAX_VALUES = 2 * 10**9


def make_sparse_mixture(
    n: int,
    *,
    beta: float,
    r: float,
    model: str = "normal",
    df: float = 2,
    return_observations: bool = False,
    random_state: Seed = None,
) -> tuple[Array, ...]:
    """Draw p-values from a sparse mixture of the paper's section 4.

    Parameters
    ----------
    n : int
        The number of independent tests.
    beta : float
        The sparsity, in (0, 1]: each test carries signal with chance ``n**-beta``.
    r : float
        The strength; see `skgof.detection_power`.
    model : {"normal", "chi2"}, default="normal"
        The law of the observations.
    df : float, default=2
        The degrees of freedom of ``model="chi2"``.
    return_observations : bool, default=False
        Also return the observations.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    pvalues : ndarray of shape (n,)
        The upper tail probabilities of the observations, under the null law.
    support : ndarray of bool, of shape (n,)
        True where there is signal.
    observations : ndarray of shape (n,)
        Only with `return_observations`.

    Examples
    --------
    >>> from skgof.datasets import make_sparse_mixture
    >>> pvalues, support = make_sparse_mixture(1000, beta=0.6, r=0.5, random_state=0)
    >>> bool(pvalues[support].mean() < 0.2)
    True
    """
    mixture, rng = Mixture(n, beta, r, model, df), check_seed(random_state)
    check_limit("n", mixture.n, _MAX_VALUES, "Draw smaller parts.")
    support = rng.random(n) < mixture.share
    observations = mixture.noise.rvs(n, random_state=rng)
    observations[support] = mixture.signal.rvs(support.sum(), random_state=rng)
    pvalues = mixture.noise.sf(observations)
    return (pvalues, support, observations) if return_observations else (pvalues, support)


def make_rare_weak_classification(
    n_samples: int = 100,
    n_features: int = 2000,
    *,
    n_informative: int | None = None,
    effect_size: float = 0.7,
    n_classes: int = 2,
    correlation: float = 0.0,
    return_support: bool = False,
    random_state: Seed = None,
) -> tuple[Array, ...]:
    """Draw a classification problem in which a few features differ a little.

    Parameters
    ----------
    n_samples : int, default=100
        The number of samples, split evenly among the classes.
    n_features : int, default=2000
        The number of features, each normal with unit variance within a class.
    n_informative : int, optional
        How many features carry signal; by default 2% of them, and at least one.
    effect_size : float, default=0.7
        How far an informative feature moves one class from the others, up or down.
    n_classes : int, default=2
        The number of classes.
    correlation : float, default=0
        The correlation of the noise of any two features, in [0, 1).
    return_support : bool, default=False
        Also return the mask of the informative features.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        The labels, from 0.
    support : ndarray of bool, of shape (n_features,)
        Only with `return_support`.

    Examples
    --------
    >>> from skgof.datasets import make_rare_weak_classification
    >>> X, y = make_rare_weak_classification(random_state=0)
    >>> X.shape, int(y.sum())
    ((100, 2000), 50)
    """
    check_integer("n_samples", n_samples, check_integer("n_classes", n_classes, 2))
    check_integer("n_features", n_features, 1)
    if n_informative is None:
        n_informative = max(n_features // 50, 1)
    if check_integer("n_informative", n_informative, 0) > n_features:
        raise ValueError(
            f"n_informative={n_informative} exceeds n_features={n_features}; lower it."
        )
    check_number("effect_size", effect_size, 0, np.inf, "[)")
    check_number("correlation", correlation, ends="[)")
    n_values = int(n_samples) * int(n_features)
    check_limit("n_samples * n_features", n_values, _MAX_VALUES, "Draw smaller parts.")
    rng = check_seed(random_state)
    y = rng.permutation(np.arange(n_samples) % n_classes)
    X = rng.standard_normal((n_samples, n_features))
    X *= np.sqrt(1 - correlation)
    X += np.sqrt(correlation) * rng.standard_normal((n_samples, 1))
    columns = rng.choice(n_features, n_informative, replace=False)
    moved = y[:, None] == rng.integers(n_classes, size=n_informative)
    X[:, columns] += (moved - 1 / n_classes) * rng.choice([-1, 1], n_informative) * effect_size
    return (X, y, np.isin(np.arange(n_features), columns)) if return_support else (X, y)

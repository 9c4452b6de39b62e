"""The phase diagram of detection."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skgof._base import Array, as_vector, check_limit
from skgof._inference.power import Mixture, detection_boundary, powers
from skgof._statistics.weights import WeightLike
from skgof.plot._display import Display, line_style

_LINE_PROPERTIES = ("color", "c", "marker", "markersize", "ms")
_MAX_CELLS = 10**5


class PhaseDiagramDisplay(Display):
    """Exact power over sparsity and strength, under Ingster's boundary.

    Parameters
    ----------
    beta, r : ndarray
        The sparsities and strengths of the grid.
    power : ndarray of shape (len(r), len(beta))
        The power at each.

    Attributes
    ----------
    mesh_ : QuadMesh
        The power.
    colorbar_ : Colorbar
        Its scale.
    boundary_ : Line2D
        Ingster's boundary, above which power tends to 1 as ``n`` grows.
    ax_, figure_ : Axes, Figure
        Where it is drawn.

    Examples
    --------
    >>> from skgof.plot import PhaseDiagramDisplay
    >>> display = PhaseDiagramDisplay.from_mixture(1000, beta=[0.6, 0.8], r=[0.2, 0.5, 0.8])
    >>> display.power.shape
    (3, 2)
    """

    def __init__(self, *, beta: Array, r: Array, power: Array) -> None:
        self.beta = beta
        self.r = r
        self.power = power

    @classmethod
    def from_mixture(
        cls,
        n: int,
        *,
        beta: ArrayLike | None = None,
        r: ArrayLike | None = None,
        model: str = "normal",
        df: float = 2,
        statistic: str = "cscshm",
        alpha0: float = 0.1,
        alpha: float = 0.05,
        weight: WeightLike = "efkp",
        ax: Any = None,
        **kwargs: Any,
    ) -> "PhaseDiagramDisplay":
        """Draw `skgof.detection_power` on a grid.

        Parameters
        ----------
        n : int
            The number of independent tests.
        beta, r : array-like, optional
            The grid; by default 20 values each, across (1/2, 1) and (0, 1). It may
            have 10**5 cells.
        model, df, statistic, alpha0, alpha, weight : optional
            As in `skgof.detection_power`.
        ax : matplotlib Axes, optional
            Where to draw.
        **kwargs : dict
            Matplotlib properties of the mesh. A colour or a marker goes to the boundary.

        Returns
        -------
        PhaseDiagramDisplay
            The drawn display.
        """
        centres = (np.arange(20) + 0.5) / 20
        betas = 0.5 + centres / 2 if beta is None else np.unique(as_vector("beta", beta))
        strengths = centres if r is None else np.unique(as_vector("r", r))
        n_cells = len(betas) * len(strengths)
        check_limit("len(beta) * len(r)", n_cells, _MAX_CELLS, "Pass fewer values.")
        mixtures = [Mixture(n, b, s, model, df) for s in strengths for b in betas]
        power = powers(mixtures, statistic, alpha0, alpha, weight).reshape(len(strengths), -1)
        return cls(beta=betas, r=strengths, power=power).plot(ax, **kwargs)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        defaults: dict[str, Any] = {"shading": "nearest"}
        if all(style.get(name) is None for name in ("norm", "clim", "colorizer")):
            defaults.update(vmin=0, vmax=1)
        # A mesh has neither one colour nor markers, so these go to the boundary.
        of_line = {name: value for name, value in style.items() if name in _LINE_PROPERTIES}
        of_mesh = {name: value for name, value in style.items() if name not in of_line}
        self.mesh_ = ax.pcolormesh(self.beta, self.r, self.power, **defaults | of_mesh)
        self.colorbar_ = ax.figure.colorbar(self.mesh_, ax=ax, label="Power")
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        beta = np.linspace(0.5, 1, 400)
        look = line_style(of_line, color="C3", linewidth=2, label="Ingster's boundary")
        (self.boundary_,) = ax.plot(beta, detection_boundary(beta), **look)
        ax.set(xlabel=r"Sparsity $\beta$", ylabel="Strength $r$")
        ax.legend(loc="upper left")

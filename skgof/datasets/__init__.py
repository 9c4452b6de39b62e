"""Synthetic data with rare and weak signal, and one real study."""

from skgof.datasets._leukemia import load_leukemia
from skgof.datasets._simulation import make_rare_weak_classification, make_sparse_mixture

__all__ = ["load_leukemia", "make_rare_weak_classification", "make_sparse_mixture"]

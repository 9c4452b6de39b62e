"""Synthetic data with rare and weak signal, and one real study."""

from skgof._inference.simulation import make_rare_weak_classification, make_sparse_mixture
from skgof._study.leukemia import load_leukemia

__all__ = ["load_leukemia", "make_rare_weak_classification", "make_sparse_mixture"]

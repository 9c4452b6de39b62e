"""Synthetic data with rare and weak signal."""

from skgof._inference.simulation import make_rare_weak_classification, make_sparse_mixture

__all__ = ["make_rare_weak_classification", "make_sparse_mixture"]

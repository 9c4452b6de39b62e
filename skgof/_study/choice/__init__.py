"""Arguments that refer to the columns of X: a choice of features, blocks and sets."""

from skgof._study.choice.finder import read_choice

__all__ = ["read_choice"]

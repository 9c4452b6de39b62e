"""Permutations treat the samples as alike. This folder makes them so, where they are not."""

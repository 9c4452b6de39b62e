"""Permutations: drawing them, running them, and judging a statistic by them."""

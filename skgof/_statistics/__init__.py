"""Sup-functionals: a value for sorted p-values, and the boundary for a value."""

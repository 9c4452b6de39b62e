"""Arithmetic on the columns of X that keeps its digits, and the null models."""

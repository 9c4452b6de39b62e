"""Null laws: boundary crossing, the limit law and the paper's tables."""

"""Standardising the features, and removing what they share."""

"""Tests, thresholds, bands and power, as plain functions."""

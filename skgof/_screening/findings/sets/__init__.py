"""A test for signal within each of many sets of features."""

"""The tests of single features, each declaring what it supports."""

"""The arithmetic that the scores share."""

"""Reading and ordering p-values."""

"""Features chosen given each other: the conditional list, and the panel of a given size."""

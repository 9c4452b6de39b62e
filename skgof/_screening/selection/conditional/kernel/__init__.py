"""The panel for trees: forward selection with a small kernel model on ranks."""

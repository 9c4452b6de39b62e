"""From ``X, y`` to one log p-value per feature."""

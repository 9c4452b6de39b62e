"""From a study and a score to one plain result."""

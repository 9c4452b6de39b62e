"""Which features to keep: rankings, panels and discriminants."""

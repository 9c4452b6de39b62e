"""Whether there is any signal: the detector's tests."""

"""What scikit-learn asks of every estimator: column checks, routing and stored state."""

"""The scikit-learn estimators: validate, call down, store."""

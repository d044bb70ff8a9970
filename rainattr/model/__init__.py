"""The mixed model and the estimators of attribution."""

"""The mixed model and the estimators of attribution. Arrays in, arrays out."""

"""Tables as people keep them: dates in parts, a column for each gauge, logs, separate files."""

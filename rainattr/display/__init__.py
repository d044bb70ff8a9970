"""Tables and figures from results, in one style."""

"""Bootstraps, permutation tests, simulation and planning, and the runner that they share."""

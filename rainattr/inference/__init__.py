"""Bootstraps, permutation tests, simulation and planning, and the runner that they share."""

from rainattr import aliases

__getattr__ = aliases.attributes(__name__)

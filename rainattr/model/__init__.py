"""The mixed model and the estimators of attribution."""

from rainattr import aliases

__getattr__ = aliases.attributes(__name__)

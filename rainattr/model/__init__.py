"""The mixed model and the estimators of attribution. Arrays in, arrays out."""

from rainattr import aliases

__getattr__ = aliases.attributes(__name__)

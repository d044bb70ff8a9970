"""Errors that are correlated between the gauges of a day. `errors` is the way in."""

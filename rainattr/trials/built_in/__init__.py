"""The trials that `load` knows by name, and the numbers that the paper prints."""

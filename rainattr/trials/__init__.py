"""Get a table, read a spec, and check them into a `Trial`."""

"""From a file to a DataFrame of typed columns. Nothing here knows about rain."""

"""Turn executed chapters into pages, and put the site in its place."""

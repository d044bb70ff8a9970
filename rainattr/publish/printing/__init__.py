"""Print the finished site as a book."""

"""Execute chapters, and keep their outputs."""

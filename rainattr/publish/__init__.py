"""The book's tools: execute the chapters, and make the site, the PDF, slides and homework."""

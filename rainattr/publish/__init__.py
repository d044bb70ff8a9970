"""Execute notebooks, and build the site, the PDF or a report from them."""

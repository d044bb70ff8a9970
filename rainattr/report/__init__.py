"""The report of one analysis: a page that stands alone, with its numbers beside it.

`writing.py` writes its files. `page.py` fills in the `templates`, which call on `findings.py` and
`tables.py`.
"""

PAGE = "report.html"
JSON = "report.json"
SPEC = "report-spec.toml"
CSV = "report-gauge-days.csv"
FILES = (CSV, JSON, SPEC, PAGE)  # all that a report writes

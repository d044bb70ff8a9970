"""The report's page: its notebook, the words and tables that it shows, and its layout."""

PAGE = "report.html"
JSON = "report.json"
SPEC = "report-spec.toml"
CSV = "report-gauge-days.csv"

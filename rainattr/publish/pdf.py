"""Print the whole book as one PDF, with a headless Chromium."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from rainattr.errors import InputError
from rainattr.publish.site import render

BROWSER_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
_PATIENCE_SECONDS = 300


def find_browser() -> str:
    """The path of Chromium or Chrome."""
    chosen = os.environ.get("RAINATTR_BROWSER")
    for name in [chosen] if chosen else _BROWSERS:
        if path := shutil.which(name):
            return path
    raise InputError(
        f"The PDF is printed by Chromium or Chrome, and {chosen or 'chromium'} was not found. "
        "Install one, or set RAINATTR_BROWSER to its path."
    )


def print_book(source: Path, pdf: Path) -> None:
    """Render a staged book as a single page with every solution unfolded, and print it."""
    folder = render(source, "singlehtml")
    html = (folder / "book" / "index.html").read_text(encoding="utf-8")
    # Sphinx writes this page's links as if it stood one folder up.
    html = html.replace('href="book/index.html#', 'href="#')
    html = html.replace('<details class="solution">', '<details class="solution" open>')
    # A link to a file would put this machine's path in the PDF.
    html = re.sub(r'(<a\b[^>]*?) href="(?!#|https?:|mailto:)[^"]*"', r"\1", html)
    page = folder / "print.html"
    page.write_text(html, encoding="utf-8")

    command = [find_browser(), "--headless", *BROWSER_FLAGS]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium won't start as root without it.
    command += [
        f"--user-data-dir={folder / 'profile'}",
        "--no-pdf-header-footer",
        "--generate-pdf-document-outline",
        "--virtual-time-budget=60000",
        f"--print-to-pdf={pdf}",
        page.as_uri(),
    ]
    # In an ASCII locale, Chromium hangs on a path with an accent.
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    try:
        run = subprocess.run(
            command, env=environment, capture_output=True, timeout=_PATIENCE_SECONDS
        )
        log = run.stderr
    except subprocess.TimeoutExpired:
        log = b"It took too long."
    if not pdf.is_file():
        raise InputError(
            f"{command[0]} printed no PDF. Set RAINATTR_BROWSER to another Chromium or Chrome.\n"
            + log.decode("utf-8", errors="replace")[-1000:]
        )

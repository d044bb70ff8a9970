"""Find Chromium, and have it print a page."""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path

from pypdf import PdfReader

from rainattr.errors import InputError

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
_PATIENCE_SECONDS = 600
_OLDEST = 131  # the first Chromium that prints in a page's margins
_CURE = "Set RAINATTR_BROWSER to another Chromium or Chrome."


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


def check_browser(folder: Path) -> None:
    """Print a page in `folder`, to learn early whether the browser can print the book there."""
    page, pdf, word = folder / "trial.html", folder / "trial.pdf", "legible"
    page.write_text(f"<title>{word}</title>", encoding="utf-8")
    print_page(page, pdf)
    facts = PdfReader(pdf).metadata
    if facts is None or facts.title != word:
        raise InputError(
            f"{find_browser()} can't read the files in {folder.parent}. A snap reads only within "
            "the home folder: choose one there with --out, or set RAINATTR_BROWSER to another."
        )
    # On Windows, `--version` opens a window. The PDF says "Skia/PDF m131".
    version = re.search(r"Skia/PDF m(\d+)", facts.producer or "")
    if version and int(version[1]) < _OLDEST:
        raise InputError(
            f"{find_browser()} is version {version[1]}, and page numbers need {_OLDEST} or later. "
            f"{_CURE}"
        )


def print_page(page: Path, pdf: Path) -> None:
    """Print a file of HTML once its scripts have run."""
    pdf.unlink(missing_ok=True)
    command = [find_browser(), "--headless", *BROWSER_FLAGS]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium won't start as root without it.
    command += [
        f"--user-data-dir={page.with_name('profile')}",
        "--no-pdf-header-footer",
        "--virtual-time-budget=60000",
        f"--print-to-pdf={pdf}",
        page.as_uri(),
    ]
    # In an ASCII locale, Chromium hangs on a path with an accent.
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    log, deadline = page.with_suffix(".log"), time.monotonic() + _PATIENCE_SECONDS
    with log.open("wb") as stream:
        browser = subprocess.Popen(command, env=environment, stdout=stream, stderr=stream)
    try:
        # On macOS, Chrome stays alive after printing.
        while browser.poll() is None and not _is_whole(pdf) and time.monotonic() < deadline:
            time.sleep(0.1)
    finally:
        browser.terminate()
        browser.wait()
    if not _is_whole(pdf):
        said = log.read_text(encoding="utf-8", errors="replace")[-1000:]
        raise InputError(f"{command[0]} printed no PDF in {page.parent}. {_CURE}\n{said}")


def _is_whole(pdf: Path) -> bool:
    return pdf.is_file() and pdf.read_bytes().rstrip().endswith(b"%%EOF")

"""The Sphinx extension that `_config.yml` names, so that `jupyter-book build .` is enough."""

import atexit
import os
import shutil
import sys
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from sphinx.application import Sphinx
from sphinx.config import Config

from rainattr.errors import InputError
from rainattr.files import write_atomically
from rainattr.publish import slides
from rainattr.publish.running.runs import installer_for
from rainattr.publish.site import contents, hooks, provenance, staging


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _prepare)
    app.connect("builder-inited", _take_over_site)
    # A page may quote any chapter, and the colophon has the date.
    app.connect("env-get-outdated", lambda app, env, *_: sorted(env.found_docs))
    app.connect("html-page-context", hooks.search_collector())
    return {"parallel_read_safe": True, "parallel_write_safe": False}


def _prepare(app: Sphinx, config: Config) -> None:
    root, scratch = Path(app.srcdir), Path(app.doctreedir) / "rainattr"
    theme = config.html_theme_options
    installer = installer_for(theme.get("repository_url"), theme.get("repository_branch"))
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        shown = contents.gather(root, installer)
        texts = contents.texts(root, shown, scratch / "figures")
        contents.write_extras(root, shown, scratch / "extra", config.html_baseurl, installer)
        if (outline := root / "book/slides.md").is_file():
            write_atomically(scratch / "extra/downloads/slides.pptx", slides.deck(outline, shown))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)  # Jupyter Book would bury an exception under two tracebacks.
    hooks.write_download_scripts(scratch / "extra")
    app.connect("html-page-context", hooks.offer_narrow(scratch / "figures", scratch / "extra"))
    config.html_extra_path = [*config.html_extra_path, os.path.relpath(scratch / "extra", root)]
    _choose_buttons(theme)
    if any(run.is_simulated for run in shown):
        theme["announcement"] = provenance.SIMULATED_BANNER

    def replace_text(app: Sphinx, name: str, source: list[str]) -> None:
        source[0] = texts.get(name, source[0])

    app.connect("source-read", replace_text)


def _choose_buttons(theme: dict[str, Any]) -> None:
    """Offer only the buttons that the repository's address allows."""
    if not (url := theme.get("repository_url")):
        theme["launch_buttons"] = {}
        return
    theme |= {"use_repository_button": True, "use_issues_button": True}
    if urlsplit(url).hostname != "github.com":
        theme["launch_buttons"]["colab_url"] = ""


def _take_over_site(app: Sphinx) -> None:
    """Let `rainattr build` replace this site, even if an error leaves it unfinished."""
    if app.builder.name == "html":
        staging.clear_pages(Path(app.outdir))
        atexit.register(staging.claim_changes(Path(app.outdir)))

"""Open every page of the real book in Chromium, from disk and with no network."""

import re
from functools import cache
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from bs4 import BeautifulSoup

from rainattr.files import book_root
from rainattr.publish.build import build

PAGES = re.findall(r"(?:root|file): (\S+)", (book_root() / "_toc.yml").read_text(encoding="utf-8"))
PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1366, "height": 900}
UNFOLD = """async () => {
    document.querySelectorAll("article details").forEach((details) => (details.open = true));
    await window.MathJax?.startup?.promise;
}"""
FAULTS = (book_root() / "tests/page_faults.js").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    options = {"data": None, "quick": False, "update": False, "pdf": False}
    return build(
        tmp_path_factory.mktemp("site"), stored=True, only=[], parameters={}, **options
    ).parent


@pytest.fixture
def page(browser):
    """A page that fails the test on a script error, or a request that can't be met offline."""
    context = browser.new_context(viewport=DESKTOP, offline=True, reduced_motion="reduce")
    page = context.new_page()
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("requestfailed", lambda request: errors.append(request.url))
    yield page
    # The theme declares this constant twice.
    ours = [error for error in errors if "THEBE_JS_URL" not in error]
    context.close()
    assert ours == []


@cache
def parse(path):
    return BeautifulSoup(path.read_bytes(), "html.parser")


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_sound_at_both_widths_in_light_and_dark(site, page, name):
    page.goto((site / f"{name}.html").as_uri())
    page.evaluate(UNFOLD)
    for explorable in page.locator(".explorable").all():
        explorable.scroll_into_view_if_needed()
        explorable.and_(page.locator("[data-ready]")).wait_for()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        page.locator(f"html[data-theme={scheme}]").wait_for()
        for size in (DESKTOP, PHONE):
            page.set_viewport_size(size)
            assert page.evaluate(FAULTS) == [], (scheme, size)


def test_each_kind_of_fault_is_noticed(site, page):
    page.goto((site / "book/reference/rerunning.html").as_uri())
    page.evaluate(UNFOLD)
    page.evaluate(r"""async () => {
        document.querySelector("article").insertAdjacentHTML("beforeend", String.raw`
            <p>$\alpha$</p> <span class="math">\(\nosuchthing\)</span> <img src="data:,">
            <table><tr><td style="color: #ddd">1</td></tr></table>
            <p style="width: 200vw">wide</p>`);
        await MathJax.typesetPromise();
    }""")
    kinds = {fault.split(":")[0] for fault in page.evaluate(FAULTS)}
    assert kinds == {"raw TeX", "bad TeX", "missing image", "no alt text", "faint", "too wide"}


@pytest.mark.parametrize("name", PAGES)
def test_every_link_within_the_site_arrives(site, name):
    path = site / f"{name}.html"
    broken = []
    for link in parse(path).select("a[href]"):
        url = urlsplit(link["href"])
        if url.scheme:
            continue
        target = (path.parent / url2pathname(url.path)).resolve() if url.path else path
        anchor = unquote(url.fragment)
        if not target.is_file() or (anchor and not parse(target).find(id=anchor)):
            broken.append(link["href"])
    assert broken == []


@pytest.mark.parametrize("name", ["bias", "preb", "trial", "verdict"])
def test_an_explorable_answers_to_the_keyboard_on_its_page(site, page, name):
    selector, mark = f"[data-explorable={name}]", f'data-explorable="{name}"'.encode()
    homes = [path for path in site.glob("notebooks/*.html") if mark in path.read_bytes()]
    page.goto(homes[0].as_uri())
    page.locator(selector).scroll_into_view_if_needed()
    explorable = page.locator(f"{selector}[data-ready]")
    before = explorable.inner_html()
    control = explorable.locator(
        "input[type=range], input[type=radio], button:enabled:not([aria-disabled=true])"
    ).first
    control.press("Enter" if control.get_attribute("type") == "button" else "ArrowRight")
    assert explorable.inner_html() != before


def test_the_menu_opens_on_a_phone(site, page):
    page.set_viewport_size(PHONE)
    page.goto((site / "book/index.html").as_uri())
    page.locator("button.primary-toggle:visible").click()
    page.locator(".bd-docs-nav a[href$='glossary.html']").click()
    assert page.url.endswith("book/glossary.html")


def test_search_works_offline(site, page):
    page.goto((site / "search.html").as_uri() + "?q=bootstrap")
    found = page.locator("#search-results a[href*='05-preb-bootstrap']").first
    assert "bootstrap" in found.inner_text()


def test_the_api_reference_covers_every_public_name(site):
    import rainattr
    from rainattr import plots

    names = [name for name in rainattr.__all__ if name not in ("plots", "show")] + plots.__all__
    entries = parse(site / "book/reference/api.html").select("dt .sig-name")
    assert set(names) - {entry.text for entry in entries} == set()

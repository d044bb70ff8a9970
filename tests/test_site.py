"""Open every page of the real book in Chromium, from disk and with no network."""

import re
from collections import Counter
from functools import cache
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from rainattr.book_files import book_root

PAGES = re.findall(r"(?:root|file): (\S+)", (book_root() / "_toc.yml").read_text(encoding="utf-8"))
SMALL_PHONE, PHONE = {"width": 360, "height": 740}, {"width": 390, "height": 844}
DESKTOP = {"width": 1366, "height": 900}
UNFOLD = """async () => {
    document.querySelectorAll("article details").forEach((details) => (details.open = true));
    await window.MathJax?.startup?.promise;
}"""
FAULTS = (book_root() / "tests/page_faults.js").read_text(encoding="utf-8")
PHONE_FAULTS = (book_root() / "tests/phone_faults.js").read_text(encoding="utf-8")
MAIN_PATH = re.compile(r"book/index|notebooks/(0[1-6]|10|16|17)-")
CHAPTER = "notebooks/03-back-transformation.html"
LABEL_PIXELS = 9 / 72 * 150  # A tick's label has 9 points, at 150 dots to the inch.
expect.set_options(timeout=30_000)  # as patient as Playwright's other waits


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


def phone_faults(page, *, tables_must_fit):
    page.set_viewport_size(PHONE)
    return page.evaluate(
        PHONE_FAULTS, {"labelPixels": LABEL_PIXELS, "tablesMustFit": tables_must_fit}
    )


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_sound_at_each_width_in_light_and_dark(site, page, name):
    page.goto((site / f"{name}.html").as_uri())
    page.evaluate(UNFOLD)
    for explorable in page.locator(".explorable").all():
        explorable.scroll_into_view_if_needed()
        explorable.and_(page.locator("[data-ready]")).wait_for()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        page.locator(f"html[data-theme={scheme}]").wait_for()
        for size in (DESKTOP, SMALL_PHONE):
            page.set_viewport_size(size)
            assert page.evaluate(FAULTS) == [], (scheme, size)
    faults = phone_faults(page, tables_must_fit=bool(MAIN_PATH.match(name)))
    assert not faults, "\n".join(faults)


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


def test_each_fault_on_a_phone_is_noticed(site, page):
    page.goto((site / CHAPTER).as_uri())
    page.evaluate(UNFOLD)
    page.evaluate(r"""async () => {
        const article = document.querySelector("article");
        const long = "1234567890".repeat(9);
        article.replaceChildren(article.querySelector("figure:has(source)"));
        article.querySelector("source").remove();
        article.insertAdjacentHTML("beforeend", String.raw`
            <div class="math">\[${long}\]</div> <p><span class="math">\(${long}\)</span></p>
            <table class="results"><tr><td>${long}</td><td>6.64 ± 0.02</td></tr></table>
            <div style="overflow: auto"><table><tr><td nowrap>${long}</td></tr></table></div>
            <div class="stream"><pre>${long}</pre></div>
            <div class="explorable"><svg viewBox="0 0 900 90"><text>shrunk</text></svg></div>`);
        await MathJax.typesetPromise();
    }""")
    found = Counter(fault.split(":")[0] for fault in phone_faults(page, tables_must_fit=True))
    assert found == {
        "formula past the edge": 2,
        "table too wide": 2,
        "cut with no cue": 1,
        "broken ±": 1,
        "message not wrapped": 1,
        "small labels": 2,
    }


def test_a_table_that_scrolls_says_so_only_while_it_does(site, page):
    page.goto((site / "book/reference/colophon.html").as_uri())
    page.locator("article").evaluate("""(article) => article.innerHTML =
        `<table class="results"><tr><td>${"0".repeat(60)}</td></tr></table>`""")
    assert phone_faults(page, tables_must_fit=False) == []
    page.set_viewport_size(DESKTOP)
    page.locator("[data-scrolls]").wait_for(state="detached")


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


def test_the_drawer_closes_over_the_section_that_was_tapped(site, page):
    page.set_viewport_size(PHONE)
    page.goto((site / "book/reference/building.html").as_uri())
    page.locator("button.secondary-toggle:visible").click()
    page.locator("dialog[open] a[href='#options']").click()
    page.wait_for_url("**#options")
    assert page.locator("dialog[open]").count() == 0
    expect(page.locator("#options > h2")).to_be_in_viewport()


def test_the_menu_closes_when_the_open_page_is_tapped(site, page):
    page.set_viewport_size(PHONE)
    page.goto((site / "book/reference/building.html").as_uri())
    page.locator("button.primary-toggle:visible").click()
    page.locator("dialog[open] a.current").click()
    page.wait_for_function("location.href.endsWith('#')")
    assert page.locator("dialog[open]").count() == 0


def test_a_figure_enlarges_and_closes_by_keyboard(site, page):
    page.set_viewport_size(PHONE)
    page.goto(address := (site / CHAPTER).as_uri())
    link, enlarged = page.locator("figure a:has(img)").first, page.locator("dialog[open] img")
    link.press("Enter")
    enlarged.evaluate("(image) => image.decode()")
    assert enlarged.bounding_box()["width"] > 1.3 * link.locator("img").bounding_box()["width"]
    assert enlarged.get_attribute("alt") == link.locator("img").get_attribute("alt")
    page.keyboard.press("ArrowRight")
    page.wait_for_function("document.querySelector('dialog[open]').scrollLeft > 0")
    page.keyboard.press("Escape")
    expect(link).to_be_focused()
    link.click()
    page.get_by_role("button", name="Close").click()
    expect(enlarged).to_have_count(0)
    assert page.url == address


def test_a_notebook_is_saved_from_disk(site, page):
    page.goto((site / CHAPTER).as_uri())
    for link, suffix in zip(page.locator(".downloads a").all(), ("", "-student"), strict=True):
        with page.expect_download() as saving:
            link.click()
        name = saving.value.suggested_filename
        assert name == f"03-back-transformation{suffix}.ipynb"
        assert saving.value.path().read_bytes() == (site / "downloads" / name).read_bytes()
        nbformat.validate(nbformat.read(saving.value.path(), as_version=4))


def search(site, page, query):
    """The excerpt of each result, by its address."""
    page.goto(f"{(site / 'search.html').as_uri()}?q={query}")
    page.locator("p.search-summary:not(:empty)").wait_for()
    found = page.locator("ul.search li").evaluate_all(
        "(items) => items.map((item) => [item.firstChild.getAttribute('href'), item.innerText])"
    )
    assert len(dict(found)) == len(found)
    return dict(found)


def test_search_opens_the_section_whatever_the_accents(site, page):
    found = search(site, page, "Matérn")
    assert search(site, page, "matern") == found
    for name in ("notebooks/12-spatial-model.html", "book/reference/spec.html"):
        (address,) = (address for address in found if address.startswith(name))
        section = parse(site / name).find("section", id=urlsplit(address).fragment)
        assert not section.h1
        assert "Matérn" in section.text
        assert "Matérn" in found[address]


def test_the_word_is_marked_where_a_result_opens(site, page):
    search(site, page, "matern")
    page.locator("ul.search a[href*='12-spatial-model']").click()
    expect(page.locator("section:target .highlighted", has_text="Matérn").first).to_be_visible()


def test_search_lists_the_glossary_once(site, page):
    entries = [address for address in search(site, page, "coverage") if "glossary" in address]
    assert entries == ["book/glossary.html#term-Coverage"]


def test_excerpts_show_maths_as_signs_and_never_as_tex(site, page):
    found = search(site, page, "estimate")
    assert len(found) > 20
    assert [text for text in found.values() if re.search(r"[\\$]", text)] == []
    assert "θ" in search(site, page, "overall attribution percent")["book/glossary.html#notation"]


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("bootstrap", "notebooks/0[59]-"),
        ("back-transf", "notebooks/03-"),
        ("load", "book/reference/api.html#rainattr.load"),
    ],
)
def test_search_ranks_first_what_is_about_the_word(site, page, query, first):
    assert re.match(first, next(iter(search(site, page, query))))


@pytest.mark.parametrize("query", ["xylophone", "the", "(["])
def test_search_says_when_it_finds_nothing(site, page, query):
    assert search(site, page, query) == {}
    assert "did not match" in page.locator("p.search-summary").inner_text()


def test_the_api_reference_covers_every_public_name(site):
    import rainattr
    from rainattr import plots

    names = [name for name in rainattr.__all__ if name not in ("plots", "show")] + plots.__all__
    entries = parse(site / "book/reference/api.html").select("dt .sig-name")
    assert set(names) - {entry.text for entry in entries} == set()

"""Read the real book as a newcomer would: from the front page, on a phone, and by searching."""

import re
from itertools import pairwise
from urllib.parse import urldefrag

import pytest
from bs4 import BeautifulSoup

import rainattr

SMALL_PHONE = {"width": 360, "height": 740}
MAIN_PATH = ["01", "02", "03", "04", "05", "06", "10", "16", "17"]


def article(path):
    return BeautifulSoup(path.read_bytes(), "html.parser").select_one("article.bd-article")


def words(tag):
    return " ".join(tag.text.split())


def chapter(site, number):
    (path,) = site.glob(f"notebooks/{number}-*.html")
    return path


@pytest.fixture(scope="module")
def findings(site):
    front = article(site / "book/index.html")
    return front.select("#the-answer, #how-sure-is-that, #what-would-settle-it")


@pytest.fixture
def phone(browser):
    with browser.new_context(viewport=SMALL_PHONE, offline=True) as context:
        yield context.new_page()


def test_each_number_on_the_front_page_opens_a_section_that_shows_it(site, findings):
    links = [a for part in findings for a in part.select("p a") if re.search(r"\d", a.text)]
    assert len(links) > 10
    for link in links:
        address, anchor = urldefrag(link["href"])
        section = article(site / "book" / address).find("section", id=anchor)
        for code in section.select(".cell_input"):
            code.extract()
        assert re.search(rf"(?<![\d.]){re.escape(words(link))}", words(section)), link


def test_the_front_page_quotes_the_paper_as_printed(findings):
    printed = rainattr.published()["printed"]
    for name in ("tho", "chambers"):
        ids = [f"theta:{name}", f"boot:{name}:2.5%", f"boot:{name}:97.5%"]
        assert "{}% ({} to {})".format(*printed[ids]) in words(findings[0])


def test_the_findings_need_no_statistics(findings):
    text = " ".join(map(words, findings))
    assert re.findall(r"bootstrap|estimator|p-value|-sided|significan|θ|±", text) == []


@pytest.mark.parametrize("number", ["10", "16", "17"])
def test_a_chapter_of_the_verdict_answers_on_its_first_screen(site, phone, number):
    phone.goto(chapter(site, number).as_uri())
    answer = phone.locator("div.answer")
    box = answer.bounding_box()
    assert box["y"] + box["height"] < SMALL_PHONE["height"]
    assert re.search(r"\d% to −?\d+%", answer.inner_text())


def test_each_step_of_the_main_path_points_to_the_next(site):
    for step, (this, following) in enumerate(pairwise(MAIN_PATH), start=1):
        signs = article(chapter(site, this)).select("div.main-path")
        assert f"step {step} of {len(MAIN_PATH)}" in words(signs[0])
        # Where the theme's Next arrow leaves the path, a second sign stands at the chapter's end.
        assert len(signs) == (1 if int(following) == int(this) + 1 else 2)
        for sign in signs:
            assert chapter(site, following).name in [a["href"] for a in sign.select("a")]


@pytest.mark.parametrize(("number", "row"), [("14", "01/06/2024;"), ("15", "model  100 days")])
def test_a_printed_table_keeps_its_rows_whole_on_a_phone(site, phone, number, row):
    phone.goto(chapter(site, number).as_uri())
    table = phone.locator(".rows", has_text=row)
    table.and_(phone.locator("[data-scrolls]")).wait_for()
    lines = table.evaluate("""(rows) => {
        const range = new Range();
        range.selectNodeContents(rows);
        return new Set([...range.getClientRects()].map((line) => line.top)).size;
    }""")
    assert lines == len(table.text_content().splitlines())


@pytest.mark.parametrize("number", ["02", "09"])
def test_the_arrows_to_other_chapters_stay_on_a_phone_s_screen(site, phone, number):
    phone.goto(chapter(site, number).as_uri())
    links = phone.locator(".prev-next-area a")
    assert links.evaluate_all("(all) => all.map((a) => a.scrollWidth - a.clientWidth)") == [0, 0]


@pytest.mark.parametrize(
    ("query", "section"),
    [
        ("corridor", "01-oman-trial.html#the-wind-chooses-the-gauges"),
        ("coverage", "06-simulation-study.html#performance"),
        ("Matern correlation", "12-spatial-model.html#does-the-shape-of-the-curve-matter"),
    ],
)
def test_search_offers_the_section_that_teaches_the_word(site, phone, query, section):
    phone.goto(f"{(site / 'search.html').as_uri()}?q={query}")
    phone.locator("p.search-summary:not(:empty)").wait_for()
    found = [link.get_attribute("href") for link in phone.locator("ul.search a").all()]
    assert f"notebooks/{section}" in found[:3]


def test_a_site_without_a_pdf_does_not_link_to_one(site):
    assert article(site / "book/index.html").select("a[href$='.pdf']") == []

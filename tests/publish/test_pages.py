from types import SimpleNamespace

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

from rainattr.publish.running.runs import Run
from rainattr.publish.site import pages


def soup(built, name):
    return BeautifulSoup((built / "_build/html" / name).read_bytes(), "html.parser").article


@pytest.fixture(scope="module")
def page(built):
    return soup(built, "notebooks/01-rain.html")


def test_a_figure_is_numbered_and_described(page):
    assert page.figure.img["alt"] == "A line that's rising: steeply."
    assert page.figcaption.text.strip().startswith(r"Fig. 1.1 Rain rises with \(t\).")


@pytest.mark.parametrize("name", ["notebooks/01-rain.html", "book/index.html"])
def test_a_phone_is_offered_the_narrow_picture(built, name):
    picture, folder = soup(built, name).figure.picture, (built / "_build/html" / name).parent
    narrow, wide = (Image.open(folder / f) for f in (picture.source["srcset"], picture.img["src"]))
    with narrow, wide:
        assert narrow.size == (int(picture.source["width"]), int(picture.source["height"]))
        assert narrow.width < wide.width


def test_prices_are_not_maths(built):
    sums = soup(built, "notebooks/02-sums.html")
    assert "costs $40 and a mast $90, or $5–$10 a day" in sums.text
    assert [maths.text for maths in sums.select(".math")] == [r"\(n\)"]


def test_solution_cells_fold_as_one(page):
    (solution,) = page.select("details.solution:not([open])")
    assert "The secret" in solution.text
    assert "3702" in solution.text
    assert "Exercise 1" in page.select_one("div.exercise").text


def test_key_ideas_keep_their_heading_and_the_explorable_follows(page):
    assert "Rain falls" in page.select_one("h2 + div.key-ideas").text
    assert page.select_one("ul + div.explorable")["data-explorable"] == "bias"


def test_the_front_page_quotes_a_chapter(built):
    front = soup(built, "book/index.html")
    assert "On oman, 1000 replicates" in front.text
    assert front.find("a", string="a gain")["href"] == "../notebooks/02-sums.html"
    assert (built / "_build/html/book" / front.figure.img["src"]).is_file()
    assert "this build's run on the Oman data" in front.select_one(".stamp").text


def test_the_students_notebook_has_results_but_no_solutions_or_dead_links(built, page):
    folder = built / "_build/html/notebooks"
    whole, student = ((folder / a["href"]).read_text("utf-8") for a in page.select(".downloads a"))
    nbformat.validate(nbformat.reads(student, as_version=4))
    for solution in ("The secret", "3702"):
        assert solution in whole
        assert solution not in student
    for kept in ("Exercise 1", "1000 replicates", "image/png", "as the sums show"):
        assert kept in student
    assert '"narrow"' not in whole


def test_jupyterlab_folds_what_the_site_folds(built):
    cells = nbformat.read(built / "notebooks/01-rain.ipynb", as_version=4).cells
    folded = [sorted(cell.metadata.jupyter) for cell in cells if "jupyter" in cell.metadata]
    code, whole = ["source_hidden"], ["outputs_hidden", "source_hidden"]
    assert folded == [whole, code, code, whole]


def dressed(folder, *cells):
    notebook = new_notebook(cells=[new_markdown_cell("# Title\n\nOpening."), *cells])
    return pages.page(Run(SimpleNamespace(name="01-a"), notebook), "Stamp", folder, folder).cells


def test_the_answer_moves_up_to_the_title(tmp_path):
    answer = new_code_cell("answer", metadata={"tags": ["answer"]})
    title, *rest = dressed(tmp_path, new_code_cell("work"), answer)
    assert title.source.startswith("# Title\n\nStamp")
    in_order = ['<div class="answer">', "answer", "</div>", "Opening.", "work"]
    assert [cell.source.strip() for cell in rest] == in_order


@pytest.mark.parametrize(
    "table",
    ["   a    b\nx  1  <2\n", "Date;G1;G2\n1/6;0,8;0\n", "a\tb\n1\t2\n", "a,b c,d\n1,2,3\n"],
)
def test_a_printed_table_is_told_from_the_prose_around_it(tmp_path, table):
    prose = "Of 1,000 days, 2,000 gauges & <more>\nwere read, and few were wet.\n"
    outputs = [new_output("stream", text=text) for text in (prose + table + prose, prose)]
    mixed, plain = dressed(tmp_path, new_code_cell(outputs=outputs))[-1].outputs
    html = BeautifulSoup(mixed.data["text/html"], "html.parser")
    assert html.text == prose + table + prose
    assert [rows.text for rows in html.select(".rows")] == [table]
    assert plain.text == prose

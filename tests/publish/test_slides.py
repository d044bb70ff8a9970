import base64
import io
import re
import zipfile
from dataclasses import replace

import nbformat
import pytest
from PIL import Image
from pptx import Presentation
from pptx.enum.shapes import MSO_SHAPE_TYPE

from rainattr.book_files import book_root
from rainattr.errors import InputError
from rainattr.publish import slides
from rainattr.publish.running.execute import execute
from rainattr.publish.site import contents, excerpts
from rainattr.show import room


@pytest.fixture(scope="module")
def stored():
    return contents.gather(book_root(), "")


@pytest.fixture(scope="module")
def deck(stored):
    return Presentation(io.BytesIO(slides.deck(book_root() / "book/slides.md", stored)))


def shapes(deck):
    return [shape for slide in deck.slides for shape in slide.shapes]


def pictures(deck):
    return [shape for shape in shapes(deck) if shape.shape_type == MSO_SHAPE_TYPE.PICTURE]


def words(slide):
    return " ".join(shape.text for shape in slide.shapes if shape.has_text_frame)


def test_the_notes_fill_ninety_minutes_with_no_gap(deck):
    notes = [slide.notes_slide.notes_text_frame.text for slide in deck.slides][1:]
    spans = [re.match(r"Minutes (\d+) to (\d+)\.", note).groups() for note in notes]
    starts, ends = zip(*spans, strict=True)
    assert [*starts, "90"] == ["0", *ends]


def test_the_pictures_and_tables_are_the_chapters_own(deck, stored):
    tagged = excerpts.gather([run.notebook for run in stored], ("slide-", "front-picture"))
    outputs = [output for found in tagged.values() for output in found]
    assert {(p.image.blob, p.element.xpath(".//p:cNvPr/@descr")[0]) for p in pictures(deck)} == {
        (
            base64.b64decode(output.metadata["image/png"].get("room", output.data["image/png"])),
            output.data["text/plain"],
        )
        for output in outputs
        if "image/png" in output.data
    }

    def numbers(text):
        return tuple(re.findall(r"−?\d[\d.,]*", text))

    tables = [shape.table for shape in shapes(deck) if getattr(shape, "has_table", False)]
    assert {numbers(" ".join(cell.text for cell in table.iter_cells())) for table in tables} == {
        numbers(output.data["text/plain"]) for output in outputs if "text/html" in output.data
    }


def test_nothing_leaves_its_slide_or_shows_markup(deck):
    for shape in shapes(deck):
        assert 0 <= shape.left < shape.left + shape.width <= deck.slide_width
        assert 0 <= shape.top < shape.top + shape.height <= deck.slide_height
    for slide in deck.slides:
        assert not re.search(r"[$\\*`<]|\]\(", words(slide))


def test_every_slide_but_the_first_has_its_number(deck):
    numbers = [
        slide.element.xpath(".//a:fld[@type='slidenum']/a:t/text()") for slide in deck.slides
    ]
    assert numbers == [[], *([str(number)] for number in range(2, len(numbers) + 1))]


def test_the_file_lists_its_notes_master_and_nowhere_claims_to_be_4_by_3(deck):
    order = [child.tag.rpartition("}")[2] for child in deck.element]
    assert order[:3] == ["sldMasterIdLst", "notesMasterIdLst", "sldIdLst"]
    (link,) = deck.element.xpath("//p:notesMasterId/@r:id")
    assert deck.part.related_part(link) is deck.notes_master.part
    deck.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as parts:
        text = parts.read("ppt/presentation.xml") + parts.read("docProps/app.xml")
    assert not re.search(rb"4[x:]3", text)


def test_a_figure_that_a_slide_quotes_is_drawn_again_with_labels_of_15_points(stored, tmp_path):
    draw = "from rainattr import plots, show\nplots.use_style()\nplots.style.axes(None, {})\n"
    tagged = {"slide-wide": (7, 3), "slide-tall": (7, 6), "other": (7, 4)}
    cells = [
        nbformat.v4.new_code_cell(
            draw.format(size) + "show.figure('A caption.', alt='Axes')", metadata={"tags": [tag]}
        )
        for tag, size in tagged.items()
    ]
    notebook = execute(nbformat.v4.new_notebook(cells=cells), {}, name="figures", folder=tmp_path)
    assert "room" not in notebook.cells[-1].outputs[0].metadata["image/png"]

    source = "# A\n\n## B\n\n<!-- slide-wide -->\n\n## C\n\n<!-- slide-tall -->"
    (tmp_path / "slides.md").write_text(source, encoding="utf-8")
    file = slides.deck(tmp_path / "slides.md", [replace(stored[0], notebook=notebook)])
    wide, tall = pictures(Presentation(io.BytesIO(file)))
    for picture in (wide, tall):
        drawn_inches = Image.open(io.BytesIO(picture.image.blob)).width / room.DOTS_PER_INCH
        assert 9 * picture.width.inches / drawn_inches > 15


@pytest.mark.full
def test_the_site_has_slides_that_follow_the_run_and_say_when_it_is_simulated(book, run):
    source = "# A class\n\n## Rain & <b\n\n<!-- front-answer -->\n\n> Ask *why*.\n"
    (book / "book/slides.md").write_text(source, encoding="utf-8")
    site = run(data="simulated", only=["1"], parameters={"replicates": "7"})
    _, slide = Presentation(site / "downloads/slides.pptx").slides
    assert slide.shapes.title.text == "Rain & <b"
    assert "On simulated, 7 replicates of Year=2013 give a gain." in words(slide)
    assert "This run uses the simulated trial" in words(slide)
    assert slide.notes_slide.notes_text_frame.text.startswith("Ask why.\n\nExecuted by this build")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("A line", "must begin with a heading"),
        ("# A\n\n<!-- slide-mpa -->", "quotes slide-mpa, but no chapter"),
        ("# A\n\n<!-- slide-map -->\n\n<!-- slide-gap -->", "slide-gap would put a second picture"),
        ("# A\n\n```\ncode\n```", "line 3: a slide can hold only"),
        ("# A\n\n![](mine.png)", "line 3: a slide can hold only"),
    ],
)
def test_what_a_slide_cannot_hold_is_refused(stored, tmp_path, source, message):
    (tmp_path / "slides.md").write_text(source, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        slides.deck(tmp_path / "slides.md", stored)

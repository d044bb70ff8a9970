"""The blank deck: python-pptx's own template, made wide, and mended where programs are strict."""

import copy
from typing import Any

from pptx import Presentation
from pptx.enum.shapes import PP_PLACEHOLDER
from pptx.opc.constants import RELATIONSHIP_TYPE
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Inches

# The part of a slide that its content may fill.
MARGIN, TOP, BOTTOM = Inches(0.6), Inches(1.3), Inches(6.9)
_SLIDE_WIDTH = Inches(7.5 * 16 / 9)
WIDTH = _SLIDE_WIDTH - 2 * MARGIN

_TITLE_LAYOUT, _TEXT_LAYOUT = 0, 1


def widescreen() -> Any:
    presentation: Any = Presentation()
    _widen(presentation)
    _restyle(presentation)
    _list_notes_master(presentation)
    properties = presentation.core_properties
    properties.title = properties.last_modified_by = properties.comments = ""
    return presentation


def add_slide(presentation: Any) -> Any:
    """The title slide, or else one with a title, a body and its number."""
    if len(presentation.slides) == 0:
        return presentation.slides.add_slide(presentation.slide_layouts[_TITLE_LAYOUT])
    layout = presentation.slide_layouts[_TEXT_LAYOUT]
    slide = presentation.slides.add_slide(layout)
    for shape in layout.placeholders:
        if shape.placeholder_format.type == PP_PLACEHOLDER.SLIDE_NUMBER:
            number = copy.deepcopy(shape.element)  # A field, so it follows a slide that is moved.
            number.xpath(".//a:fld/a:t")[0].text = str(len(presentation.slides))
            slide.shapes.element.append(number)
    return slide


def place(shape: Any, left: int, top: int, width: int, height: int) -> None:
    shape.left, shape.top, shape.width, shape.height = left, top, width, height


def _widen(presentation: Any) -> None:
    stretch = _SLIDE_WIDTH / presentation.slide_width
    presentation.slide_width = _SLIDE_WIDTH
    for page in (presentation.slide_master, *presentation.slide_layouts):
        for shape in (shape for shape in page.shapes if shape.element.xfrm is not None):
            shape.left, shape.width = round(shape.left * stretch), round(shape.width * stretch)
    # The template says in two more places that it is 4:3.
    del presentation.element.sldSz.attrib["type"]
    summary = presentation.part.package.part_related_by(RELATIONSHIP_TYPE.EXTENDED_PROPERTIES)
    summary.blob = summary.blob.replace(b"On-screen Show (4:3)", b"Widescreen")


def _restyle(presentation: Any) -> None:
    """Titles go to the left and shrink, and nothing is too faint for a projector."""
    master, cover = presentation.slide_master, presentation.slide_layouts[_TITLE_LAYOUT]
    title, body, *_ = master.placeholders
    place(title, MARGIN, Inches(0.3), WIDTH, Inches(1))
    place(body, MARGIN, TOP, WIDTH, BOTTOM - TOP)
    master.element.xpath("//p:titleStyle/a:lvl1pPr")[0].set("algn", "l")
    cover.element.xpath("//a:lvl1pPr[@algn='ctr']")[0].set("algn", "l")
    cover.placeholders[1].left = cover.placeholders[0].left
    sizes = {"p:titleStyle": 36, "p:bodyStyle": 26, "p:sp[.//p:ph/@type='sldNum']": 16}
    for style, points in sizes.items():
        master.element.xpath(f"//{style}//a:lvl1pPr/a:defRPr")[0].set("sz", str(100 * points))
    for page in (master, cover):
        for tint in page.element.xpath("//a:tint"):
            tint.getparent().remove(tint)


def _list_notes_master(presentation: Any) -> None:
    """python-pptx adds the notes' master without listing it, and Keynote may refuse that."""
    link = presentation.part.relate_to(
        presentation.notes_master.part, RELATIONSHIP_TYPE.NOTES_MASTER
    )
    entry = f'<p:notesMasterId r:id="{link}"/>'
    listing = parse_xml(f"<p:notesMasterIdLst {nsdecls('p', 'r')}>{entry}</p:notesMasterIdLst>")
    presentation.element.sldMasterIdLst.addnext(listing)

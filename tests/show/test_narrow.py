import base64
import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import seaborn as sns
from PIL import Image

from rainattr import show
from rainattr.show import narrow


@pytest.fixture
def details(monkeypatch):
    """Show the current figure, and return what is stored beside its picture."""
    plt.close("all")  # Or a test would draw on a figure that an earlier one left open.
    stored = []
    monkeypatch.setattr(show, "display", lambda _, metadata, raw: stored.append(metadata))

    def shown():
        show.figure("A caption.", alt="A figure.")
        return stored[0]["image/png"]

    return shown


def two_panels():
    figure, panels = plt.subplots(1, 2, figsize=(7, 3), sharey=True)
    for ax in panels:
        ax.errorbar([1, 2], [1, 2], 0.5, fmt="o", label="Residuals")
    panels[0].set_ylabel("Rain")
    panels[0].legend()
    return figure, panels


def test_a_wide_figure_gets_a_version_that_a_phone_need_not_shrink(details):
    two_panels()
    stored = details()
    picture = Image.open(io.BytesIO(base64.b64decode(stored["narrow"])))
    assert stored["width"] > 550
    assert picture.width / 1.5 < 390
    assert picture.height > picture.width


def test_a_figure_that_fits_a_phone_gets_no_other(details):
    plt.subplots(figsize=(3.4, 3))
    assert "narrow" not in details()


def test_stacked_panels_keep_their_shared_label_and_the_legends_markers():
    figure, (first, second) = two_panels()
    narrow.rearrange(figure)
    figure.draw_without_rendering()
    assert second.get_position().y1 < first.get_position().y0
    assert second.get_ylabel() == "Rain"
    assert second.get_yticklabels()
    legend = first.get_legend()
    assert legend.get_window_extent().y0 >= first.bbox.y1 - 1
    assert "o" in {line.get_marker() for line in legend.findobj(plt.Line2D)}
    plt.close(figure)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: plt.colorbar(plt.imshow(np.eye(2))),
        lambda: plt.subplots(1, 2)[1][0].twinx(),
        lambda: plt.figure().add_axes((0.1, 0.1, 0.8, 0.8)),
        lambda: [part.subplots() for part in plt.figure().subfigures(1, 2)],
        lambda: plt.figure().text(0.5, 0.5, "No axes"),
    ],
    ids=["colour bar", "twin axes", "placed by hand", "subfigures", "no axes"],
)
def test_a_layout_that_stacking_would_spoil_is_shown_as_drawn(details, draw):
    draw()
    assert "narrow" not in details()


@pytest.mark.parametrize(
    "draw",
    [
        lambda: plt.subplot(projection="polar"),
        lambda: plt.subplot(projection="3d"),
        lambda: plt.subplot_mosaic("AB;CC"),
        lambda: sns.relplot(x=[1, 2], y=[1, 2], col=["a", "b"], hue=["c", "d"]),
    ],
    ids=["polar", "three dimensions", "mosaic", "facets"],
)
def test_other_kinds_of_panel_are_narrowed(details, draw):
    draw()
    assert "narrow" in details()

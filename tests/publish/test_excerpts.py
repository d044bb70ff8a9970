import pytest

from rainattr.errors import InputError

README = "# Mine\n\n<!-- front-answer -->\nStale.\n<!-- end -->\n\nThe rest.\n"


@pytest.fixture
def update(book, run, no_sphinx):
    def with_readme(text):
        (book / "README.md").write_text(text, encoding="utf-8")
        run(update=True, only=["2"])
        return (book / "README.md").read_text(encoding="utf-8")

    return with_readme


def test_update_rewrites_the_quotations_and_draws_the_picture(book, update):
    fresh = update(README)
    title, start, answer, picture, caption, end, rest = fresh.split("\n\n")
    assert [title, start, end, rest] == README.replace("Stale.", "").split("\n\n")
    assert answer.endswith("1000 replicates of Year=2013 give [a gain](notebooks/02-sums.ipynb).")
    assert picture.startswith('<img src="book/_static/front-answer.png"')
    assert picture.endswith('alt="A line that&#x27;s rising: steeply.">')
    assert caption == "Rain rises with $t$."
    assert (book / "book/_static/front-answer.png").read_bytes().startswith(b"\x89PNG")
    assert update(fresh) == fresh


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (README.replace("answer", "nothing"), "quotes front-nothing, but no chapter"),
        (f"<!-- front-answer -->\nMine.\n\n{README}", "with no `<!-- end -->`"),
    ],
)
def test_a_bad_marker_is_refused_and_nothing_is_lost(book, update, text, message):
    with pytest.raises(InputError, match=message):
        update(text)
    assert (book / "README.md").read_text(encoding="utf-8") == text

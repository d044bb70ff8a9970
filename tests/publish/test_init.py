import errno
import os
from unittest import mock

import pytest

from rainattr.book_files import book_root
from rainattr.errors import InputError
from rainattr.publish.copies import init
from rainattr.publish.running.chapters import read_chapters


def test_the_copy_has_every_chapter_and_the_settings(tmp_path):
    copy = tmp_path / "new/my book"
    init(copy)
    names = [[chapter.name for chapter in read_chapters(root)] for root in (copy, book_root())]
    assert names[0] == names[1]
    for name in ("_toc.yml", "_config.yml", "book/_static/rainattr.css", "data/oman.toml"):
        assert (copy / name).read_bytes() == (book_root() / name).read_bytes()


@pytest.mark.parametrize("target", [".", "notes.txt"])
def test_nothing_is_written_over(tmp_path, target):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="not an empty folder"):
        init(tmp_path / target)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_full_disk_leaves_no_half_copy(tmp_path):
    failures = [None] * 20 + [OSError(errno.ENOSPC, "No space left on device")]
    with (
        mock.patch.object(os, "fsync", side_effect=failures),
        pytest.raises(InputError, match="my book: No space left on device"),
    ):
        init(tmp_path / "my book")
    assert not any(tmp_path.iterdir())

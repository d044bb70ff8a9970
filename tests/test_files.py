import os
from pathlib import Path
from unittest import mock

import pytest

from rainattr.files import move_into_place, write_atomically, write_together


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "new/result.json"
    write_atomically(path, b"old")
    with mock.patch.object(os, "fsync", side_effect=OSError), pytest.raises(OSError):
        write_atomically(path, b"new")
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"old"]


def test_a_failed_swap_puts_the_old_folder_back(tmp_path):
    write_atomically(tmp_path / "site/index.html", b"old")
    with pytest.raises(FileNotFoundError):
        move_into_place({tmp_path / "never made": tmp_path / "site"})
    assert (tmp_path / "site/index.html").read_bytes() == b"old"


def test_a_file_is_never_written_over_a_folder(tmp_path):
    write_atomically(tmp_path / "mine/notes.txt", b"mine")
    with pytest.raises(OSError):
        write_atomically(tmp_path / "mine", b"new")
    assert [path.name for path in tmp_path.rglob("*")] == ["mine", "notes.txt"]


def test_a_file_that_cannot_be_put_back_is_not_deleted(tmp_path, monkeypatch):
    path, replace = tmp_path / "result.json", Path.replace
    path.write_bytes(b"old")

    def only_away(source, target):
        if target == path:
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", only_away)
    with pytest.raises(PermissionError):
        write_together({path: b"new"})
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]

import errno
import os
from pathlib import Path
from unittest import mock

import pytest

from rainattr.errors import InputError
from rainattr.files import move_into_place, protect_inputs, write_atomically, write_together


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


def test_a_failed_write_names_the_file_and_removes_the_folders_that_it_made(tmp_path):
    path, full = tmp_path / "a/b/result.json", OSError(errno.ENOSPC, "No space left on device")
    with mock.patch.object(os, "fsync", side_effect=full), pytest.raises(OSError) as failure:
        write_atomically(path, b"new")
    assert (failure.value.errno, failure.value.filename) == (errno.ENOSPC, str(path))
    assert not any(tmp_path.iterdir())


def test_a_name_as_long_as_the_disk_allows_is_written(tmp_path):
    write_atomically(path := tmp_path / ("x" * 251 + ".csv"), b"new")
    assert path.read_bytes() == b"new"


@pytest.mark.parametrize(
    "name", ["rain.csv", "./rain.csv", "new/../rain.csv", "soft.csv", "hard.csv", "here/rain.csv"]
)
def test_an_input_is_known_under_any_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (source := tmp_path / "rain.csv").touch()
    Path("soft.csv").symlink_to(source)
    Path("hard.csv").hardlink_to(source)
    Path("here").symlink_to(tmp_path)
    Path("other.csv").touch()

    protect_inputs([None, Path("other.csv"), Path("new.csv")], [None, "oman", source])
    for given in (source, "soft.csv"):
        with pytest.raises(InputError, match="would overwrite the input"):
            protect_inputs([Path("other.csv"), Path(name)], ["oman", given])

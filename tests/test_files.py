import os
from unittest import mock

import pytest

from rainattr.files import swap_folder, write_atomically


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "new/result.json"
    write_atomically(path, b"old")
    with mock.patch.object(os, "fsync", side_effect=OSError), pytest.raises(OSError):
        write_atomically(path, b"new")
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"old"]


def test_a_failed_swap_puts_the_old_folder_back(tmp_path):
    write_atomically(tmp_path / "site/index.html", b"old")
    with pytest.raises(FileNotFoundError):
        swap_folder(tmp_path / "never made", tmp_path / "site")
    assert (tmp_path / "site/index.html").read_bytes() == b"old"

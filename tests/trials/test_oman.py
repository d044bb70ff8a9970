import functools
import hashlib
import http.server
import os
import threading
from types import SimpleNamespace

import pandas as pd
import pooch
import pytest
from typer.testing import CliRunner

import rainattr
from rainattr.cli import app
from rainattr.trials.built_in import cloud_seeding
from rainattr.trials.built_in import oman as source
from rainattr.trials.built_in.downloads import DataUnavailable, cache_folder
from rainattr.trials.built_in.oman import fetch


def test_the_published_counts(oman):
    assert oman.table.shape == (122_259, 66)
    assert (len(oman.days), len(oman.downwind.rows)) == (740, 43_276)
    assert (len(oman.downwind.wet), len(oman.upwind.wet)) == (4168, 1545)
    assert (oman.warnings, oman.is_simulated, len(oman.devices)) == ((), False, 10)
    oman.check_randomisation()


def test_the_blocks_are_those_that_the_switches_show(oman):
    days = oman.table.groupby("TrialDay").first()
    sizes = days.groupby(["Year", "Schedule.Block"]).size()
    assert sizes.groupby("Year").size().tolist() == [1, 2, 2, 63, 54, 35]
    assert (sizes[2014].tolist(), sizes[2015].tolist()) == ([121, 19], [110, 17])
    paired = days[days["Year"] >= 2016].groupby("Schedule.Block")
    assert paired[list(oman.spec.randomisation.switches)].sum().max(axis=None) == 1


@pytest.fixture
def refusals():
    """The server's next answers, each a status and its headers. Status 0 is to hang up."""
    return []


@pytest.fixture
def served(tmp_path, monkeypatch, refusals):
    """A folder of stand-ins for the four files, served on loopback, and an empty cache."""
    folder = tmp_path / "served"
    folder.mkdir()
    for name in source.SHA256:
        (folder / name).write_bytes(name.encode())
    hashes = {name: hashlib.sha256(name.encode()).hexdigest() for name in source.SHA256}

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            if not refusals:
                super().do_GET()
                return
            status, headers = refusals.pop(0)
            if status:
                self.send_response(status)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()

    handler = functools.partial(Handler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(source, "SHA256", hashes)
        monkeypatch.setattr(source, "URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda seconds: None))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("RAINATTR_CACHE", str(tmp_path / "my cache"))
        monkeypatch.delenv("RAINATTR_DATA", raising=False)
        monkeypatch.delenv("RAINATTR_OFFLINE", raising=False)
        yield folder
        server.shutdown()


def test_files_are_downloaded_once_and_again_if_damaged(served):
    folder = fetch()
    assert {path.name for path in folder.iterdir()} == set(source.SHA256)
    (served / "ionizer_location.rda").unlink()
    (folder / "oman.rda").write_bytes(b"damaged")
    assert (fetch() / "oman.rda").read_bytes() == b"oman.rda"


def test_a_wrong_download_is_not_kept(served):
    (served / "oman.rda").write_bytes(b"a login page")
    with pytest.raises(DataUnavailable, match="checksum"):
        fetch()
    assert not list(cache_folder().glob("*/*"))


CUT_OFF = (200, {"Content-Length": "9"})


@pytest.mark.parametrize("answer", [(503, {}), (0, {}), CUT_OFF])
def test_a_download_outlasts_a_failure(served, refusals, answer):
    refusals.extend([answer] * 2)
    assert (fetch() / "oman.rda").read_bytes() == b"oman.rda"
    assert not refusals


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((404, {}), "HTTP 404 Not Found"),
        ((0, {}), "check the network"),
        (CUT_OFF, "rainattr fetch"),
    ],
)
def test_a_failed_download_gives_cause_and_cure(served, refusals, answer, message):
    refusals.extend([answer] * 3)
    with pytest.raises(DataUnavailable, match=rf"\A.*oman.rda.*{message}.*RAINATTR_DATA.*\Z"):
        fetch()
    assert not list(cache_folder().glob("*/*"))


def test_a_cache_that_cannot_be_written_is_named(served):
    cache_folder().touch()
    with pytest.raises(DataUnavailable, match=r"my cache.*RAINATTR_CACHE"):
        fetch()


@pytest.mark.skipif(os.name != "posix", reason="needs a umask")
@pytest.mark.parametrize("umask", [0o002, 0o077])
def test_downloads_and_parsed_copies_follow_the_umask(parsed, umask):
    usual = os.umask(umask)
    try:
        source.read()
    finally:
        os.umask(usual)
    modes = {(path.suffix, path.stat().st_mode & 0o777) for path in cache_folder().rglob("*")}
    assert modes == {("", 0o777 - umask), (".rda", 0o666 & ~umask), (".parquet", 0o666 & ~umask)}


def test_offline_nothing_is_downloaded(served, monkeypatch):
    monkeypatch.setenv("RAINATTR_OFFLINE", "1")
    with pytest.raises(DataUnavailable, match="RAINATTR_OFFLINE"):
        fetch()
    assert not cache_folder().exists()


def test_a_given_folder_is_checked_and_never_written(served, monkeypatch):
    monkeypatch.setenv("RAINATTR_DATA", str(served))
    assert fetch() == served
    (served / "oman.rda").write_bytes(b"another version")
    with pytest.raises(DataUnavailable, match="not the published file"):
        fetch()


@pytest.mark.parametrize("name", cloud_seeding.FILES)
def test_a_folder_of_omans_files_alone_leaves_older_trials_to_the_cache(served, monkeypatch, name):
    given = fetch().rename(served.with_name("four files"))
    monkeypatch.setenv("RAINATTR_DATA", str(given))
    (served / "older.rda").write_bytes(b"older")
    published = cloud_seeding.Published(
        source.URL, "older.rda", hashlib.sha256(b"older").hexdigest()
    )
    monkeypatch.setitem(cloud_seeding.FILES, name, published)

    assert cloud_seeding.fetch(name).read_bytes() == b"older"
    assert fetch() == given and {path.name for path in given.iterdir()} == set(source.SHA256)
    (given / "older.rda").write_bytes(b"another version")
    with pytest.raises(DataUnavailable, match="not the published file"):
        cloud_seeding.fetch(name)


def test_fetch_succeeds_with_omans_files_alone(served, monkeypatch, caplog):
    monkeypatch.setenv("RAINATTR_DATA", str(served))
    monkeypatch.setenv("RAINATTR_OFFLINE", "1")
    assert CliRunner().invoke(app, ["fetch"]).exit_code == 0
    assert "case0301.rda" in caplog.text and "CloudSeeding2.rda" in caplog.text


def test_the_older_trials_have_their_published_shape(tasmania, clouds):
    assert clouds.table["Treatment"].value_counts().tolist() == [26, 26]
    assert (len(tasmania.table), len(tasmania.days)) == (540, 108)
    seeded = (tasmania.table["Seeded"] == "S").groupby(tasmania.table["Pair"]).mean()
    assert len(seeded) == 54 and (seeded == 0.5).all()


def test_a_users_file_named_like_an_older_trial_is_still_read(
    small_table, small_spec, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    small_table().to_csv("clouds", index=False)
    assert len(rainattr.load("clouds", small_spec).table) == len(small_table())


@pytest.fixture
def parsed(served, monkeypatch, table):
    """A stand-in for Oman's table with gaps in numbers and text, and a list of each parse of it."""
    gaps = table[["heat", "zone"]].mask(table.heat < 0)
    table, parses = table.assign(**gaps, TrialDay=2013001), []
    monkeypatch.setattr(source, "_gauge_days", lambda folder: parses.append(1) or table.copy())
    monkeypatch.setattr(source, "_devices", lambda folder: table)
    return table.assign(**{"Schedule.Block": 1}), parses


def assert_reads_as(table):
    pd.testing.assert_frame_equal(source.read()[0], table, check_exact=True, check_index_type=True)


def test_the_parsed_copy_is_the_same_table_and_can_be_edited(parsed):
    table, parses = parsed
    assert_reads_as(table)
    edited, _ = source.read()
    edited.loc[0, "day"] = 99
    assert_reads_as(table)
    assert len(parses) == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content.replace(b"height", b"weight"),  # in the footer, and still valid
        lambda content: content[:40] + bytes([content[40] ^ 1]) + content[41:],
        lambda content: content[: len(content) // 2],
        lambda content: b"",
    ],
    ids=["a name", "a bit", "cut short", "empty"],
)
def test_a_damaged_parsed_copy_is_replaced(parsed, damage):
    table, parses = parsed
    source.read()
    (copy,) = cache_folder().glob("*gauge-days*.parquet")
    copy.write_bytes(damage(copy.read_bytes()))
    assert_reads_as(table)
    assert_reads_as(table)
    assert len(parses) == 2


def test_a_cache_that_cannot_be_written_is_done_without(parsed, served, monkeypatch):
    monkeypatch.setenv("RAINATTR_DATA", str(served))
    monkeypatch.setenv("RAINATTR_CACHE", str(served / "oman.rda" / "under a file"))
    assert_reads_as(parsed[0])

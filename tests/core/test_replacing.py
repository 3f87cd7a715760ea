"""Result files are replaced all together, whatever holds one of them for a while."""

import errno
import os
from pathlib import Path

import pytest

import bayes_wtp as bw
from bayes_wtp._core import replacing

NAMES = ("a.csv", "b.csv", "c.csv")


def write(folder, text, names=NAMES):
    with replacing.replacing_files(folder) as staging:
        for name in names:
            (staging / name).write_text(text)


def texts_in(folder):
    return {file.name: file.read_text() for file in folder.glob("*.csv")}


def hold(monkeypatch, name, tries):
    """Have each rename to a name fail so many times, as on Windows while the file is open."""
    left = [tries]

    def held(rename):
        def call(source, target):
            if Path(target).name == name and left[0]:
                left[0] -= 1
                raise PermissionError(errno.EACCES, "in use", str(source), None, str(target))
            rename(source, target)

        return call

    monkeypatch.setattr(os, "replace", held(os.replace))
    monkeypatch.setattr(os, "rename", held(os.rename))
    monkeypatch.setattr(replacing.time, "sleep", lambda seconds: None)


@pytest.mark.parametrize("name", [*NAMES, ".bayes-wtp-finished"])
def test_a_rename_that_fails_for_a_while_is_tried_again(name, tmp_path, monkeypatch):
    write(tmp_path, "old")
    hold(monkeypatch, name, tries=10)
    write(tmp_path, "new")
    assert texts_in(tmp_path) == dict.fromkeys(NAMES, "new")
    assert not [entry for entry in tmp_path.iterdir() if entry.is_dir()]


@pytest.mark.parametrize("name", [*NAMES, ".bayes-wtp-finished"])
@pytest.mark.parametrize("has_links", [True, False])
def test_one_that_keeps_failing_leaves_both_runs_whole(name, has_links, tmp_path, monkeypatch):
    write(tmp_path, "old", NAMES[1:])
    hold(monkeypatch, name, tries=10_000)
    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", lambda *_: (tmp_path / "no links here").stat())

    for kept in ("new-results", "new-results-2"):
        with pytest.raises(bw.InputError, match=f"the new ones are in .*{kept}\\. Close the file"):
            write(tmp_path, kept)
        assert texts_in(tmp_path) == dict.fromkeys(NAMES[1:], "old")
        assert texts_in(tmp_path / kept) == dict.fromkeys(NAMES, kept)


def test_the_next_writer_finishes_a_move_that_was_cut_short(tmp_path):
    write(tmp_path, "old")
    (tmp_path / "a.csv").write_text("new")
    write(tmp_path / ".bayes-wtp-finished", "new", NAMES[1:])
    (tmp_path / ".bayes-wtp-finished" / ".bayes-wtp-lock").unlink(missing_ok=True)
    write(tmp_path, "", ["report.html"])
    assert texts_in(tmp_path) == dict.fromkeys(NAMES, "new")

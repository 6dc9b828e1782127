import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from safe_corridor_gym.support import files


@pytest.mark.parametrize("name", ["file/below", "file/far/below", "folder", "x" * 300])
def test_a_failed_write_names_the_path_that_was_given(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    with pytest.raises(OSError) as caught:
        files.write_atomic(tmp_path / name, "text")
    assert str(caught.value).endswith(f": '{tmp_path / name}'")
    assert sorted(os.listdir(tmp_path)) == ["file", "folder"]


def test_a_full_disk_names_the_path_and_keeps_the_old_file(tmp_path, monkeypatch):
    def full(self, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "kept").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match=r"No space left.*kept"):
        files.write_atomic(path, "new")
    assert path.read_text() == "old"


def test_one_of_many_checked_writers_wins_with_all_its_files(tmp_path):
    def check():
        taken = (tmp_path / "b").exists()
        time.sleep(0.02)
        if taken:
            raise ValueError

    with ThreadPoolExecutor(6) as pool:
        contents = [{tmp_path / name: str(i) for name in "ab"} for i in range(6)]
        writes = [pool.submit(files.write_files, content, check) for content in contents]
    (winner,) = [i for i, write in enumerate(writes) if not write.exception()]
    assert [path.read_text() for path in tmp_path.iterdir()] == [str(winner)] * 2


def test_the_lock_of_a_killed_writer_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "LOCK_SECONDS", 0.05)
    (tmp_path / ".writing").mkdir()
    files.write_files({tmp_path / "a": "text"}, lambda: None)
    assert os.listdir(tmp_path) == ["a"]

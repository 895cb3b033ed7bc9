import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from ot_shrink._atomic import atomic_path


def write(path, text, then_raise=None):
    with atomic_path(path) as draft:
        draft.write_text(text)
        if then_raise:
            raise then_raise


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(failure):
        write(path, "new", failure)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_new_file_gets_the_usual_mode(tmp_path):
    write(tmp_path / "ours", "new")
    (tmp_path / "plain").write_text("new")
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_replacement_keeps_the_mode_and_the_link(tmp_path):
    path, link = tmp_path / "out", tmp_path / "link"
    path.write_text("old")
    path.chmod(0o640)
    link.symlink_to(path)
    write(link, "new")
    assert link.is_symlink()
    assert path.read_text() == "new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_replacement_keeps_the_owner_and_the_group_but_is_new(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    os.chown(path, 1234, 1235)
    os.utime(path, (0, 0))
    write(path, "new")
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 1235)
    assert path.stat().st_mtime > 0


def test_reader_that_stops_early_does_not_undo_other_files(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool, atomic_path(tmp_path / "other"):
        pool.submit(lambda: pipe.open().close())
        write(pipe, "x" * 2**20)
    assert (tmp_path / "other").exists()


def test_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_text)
        write(pipe, "new")
    assert received.result() == "new"
    assert pipe.is_fifo()


def test_open_descriptor_keeps_what_it_already_holds(tmp_path):
    path = tmp_path / "log"
    path.write_text("old ")
    with path.open("a") as log:
        write(f"/dev/fd/{log.fileno()}", "new")
    assert path.read_text() == "old new"


@pytest.mark.parametrize(
    ("name", "error"), [("absent/out", FileNotFoundError), (".", IsADirectoryError)]
)
def test_error_names_the_path_that_was_asked_for(tmp_path, name, error):
    with pytest.raises(error) as caught:
        write(tmp_path / name, "new")
    assert caught.value.filename == str(tmp_path / name)

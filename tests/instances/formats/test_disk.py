import os
import subprocess
import sys

import pytest

from exactshop import InputError
from exactshop.instances.formats import disk
from exactshop.instances.formats.disk import decoded, ensure_writable, read_text, replacing, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and devices")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    assert decoded("job,Fräse,€\r\n".encode(encoding)) == "job,Fräse,€\r\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"abc\0\0\0\1", "binary"),
        (b"A small shop\0 of one job\n1 1\n0 55\n", "binary"),
        (b"ab\x81", "--encoding"),
        (b"\xff\xfea\0b", "binary"),
    ],
)
def test_what_is_not_text(data, message):
    with pytest.raises(InputError, match=message):
        decoded(data)


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(disk.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200,000,000 bytes"):
        read_text(tmp_path / "big")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "out.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("ha")
        assert path.read_text() == "old"
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_checking_a_path_changes_nothing(tmp_path):
    (tmp_path / "old").write_text("old")
    ensure_writable(tmp_path / "old")
    ensure_writable(tmp_path / "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old": "old"}


@pytest.mark.parametrize(("name", "message"), [("no/out", "folder .* does not exist"), (".", "is a directory")])
def test_paths_that_cannot_be_written(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        ensure_writable(tmp_path / name)
    with pytest.raises(InputError, match=message):
        write_text(tmp_path / name, "")


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    (tmp_path / "out").write_text("old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anything, whatever the mode
    with pytest.raises(InputError, match="Permission denied"):
        ensure_writable(tmp_path / "out")


@posix
def test_a_link_stays_and_its_target_keeps_its_mode(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink() and target.read_text() == "new" and target.stat().st_mode & 0o777 == 0o600


@posix
def test_a_pipe_receives_the_text(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    ensure_writable(tmp_path / "pipe")
    write_text(tmp_path / "pipe", "text")
    assert os.read(reader, 100) == b"text" and (tmp_path / "pipe").is_fifo()
    os.close(reader)


@posix
def test_standard_output_that_is_appended_to_a_file(tmp_path):
    log = tmp_path / "log"
    log.write_text("1\n")
    code = "from exactshop.instances.formats.disk import *; print(2); write_text('/dev/stdout', '3\\n'); print(4)"
    with log.open("a") as file:
        subprocess.run([sys.executable, "-c", code], stdout=file, check=True)
    assert log.read_text().split() == ["1", "2", "3", "4"]

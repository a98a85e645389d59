"""An output is replaced whole or not at all."""

import os

import pytest

from relight._files import replacing, write_text

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def test_an_interrupted_write_leaves_the_old_file_and_no_scraps(tmp_path):
    write_text(tmp_path / "new" / "out.txt", "old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "new" / "out.txt") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in (tmp_path / "new").iterdir()} == {
        "out.txt": "old"
    }


@posix_only
def test_a_link_is_followed_and_a_private_file_stays_private(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_text(link, "new")
    assert (link.is_symlink(), target.read_text()) == (True, "new")
    assert target.stat().st_mode & 0o777 == 0o600


@posix_only
def test_a_pipe_is_written_into():
    reader, writer = os.pipe()
    write_text(f"/dev/fd/{writer}", "text")
    os.close(writer)
    with os.fdopen(reader) as pipe:
        assert pipe.read() == "text"

import os
import socket
from unittest.mock import Mock

import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.atomic import replacing


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "out").write_bytes(b"old")
    with pytest.raises(CtnorError, match="out: cannot write: No space left"), replacing(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]


def test_a_link_and_the_permissions_are_kept(tmp_path):
    (path := tmp_path / "out").touch(0o640)
    (link := tmp_path / "link").symlink_to(path)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink() and path.read_bytes() == b"new" and path.stat().st_mode & 0o777 == 0o640


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file away")
def test_the_owner_and_the_group_are_kept(tmp_path):
    (path := tmp_path / "out").touch(0o640)
    os.chown(path, 1234, 5678)
    os.utime(path, (0, 0))
    with replacing(path):
        pass
    assert (path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) == (1234, 5678, 0o640)
    assert path.stat().st_mtime > 0


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file away")
def test_a_group_that_cannot_be_kept_is_remarked_on(tmp_path, monkeypatch, caplog):
    (path := tmp_path / "out").touch()
    os.chown(path, -1, 5678)
    monkeypatch.setattr(os, "chown", Mock(side_effect=PermissionError))
    with replacing(path) as file:
        file.write(b"new")
    assert path.read_bytes() == b"new" and "loses its group 5678" in caplog.text


def test_a_descriptor_may_be_a_socket():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        with replacing(f"/dev/fd/{ours.fileno()}") as file:
            file.write(b"new")
        assert theirs.recv(9) == b"new"

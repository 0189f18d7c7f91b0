import os
import resource
import shutil
import subprocess
import sys

import pytest

from ctnor_cli.runtime.code_store import PACKAGE

MODULE = "from ctnor_cli.runtime.jit import compiled\n\n@compiled\ndef double(x):\n    return 2 * x\n"
REPORT = "import loop; print(loop.double(2), sum(loop.double.stats.cache_hits.values()))"


@pytest.fixture
def run(tmp_path):
    """Runs with nowhere to write but a temporary folder. Files in the way of the cache folders stop root as well."""
    for name in ("install", "tmp"):
        (tmp_path / name).mkdir()
    (tmp_path / "install" / "loop.py").write_text(MODULE)
    (tmp_path / "install" / "__pycache__").touch()
    (tmp_path / "home").touch()
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA_", "XDG_"))}
    environment = kept | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}

    def invoke(**keywords):
        command = [sys.executable, "-c", REPORT]
        return subprocess.check_output(command, cwd=tmp_path / "install", env=environment, text=True, **keywords)

    return invoke


def test_compiled_code_is_kept_when_the_install_and_home_are_read_only_and_renewed_when_damaged(run, tmp_path):
    assert [run(), run()] == ["4 0\n", "4 1\n"]
    for path in (tmp_path / "tmp").rglob("*.nbc"):
        path.write_bytes(b"")
    assert [run(), run()] == ["4 0\n", "4 1\n"]


def test_a_cache_folder_that_others_can_write_is_not_used(run, tmp_path):
    folder = tmp_path / "tmp" / f"ctnor-cache-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    assert run() == "4 0\n" and not list(folder.iterdir())


def test_compiling_is_announced_on_a_terminal_and_only_once(run):
    for expected in (b"ctnor: compiling", b"done"):
        screen, terminal = os.openpty()
        run(stderr=terminal)
        os.write(terminal, b"done")
        assert os.read(screen, 100).startswith(expected)
        os.close(screen), os.close(terminal)


def test_a_failed_write_revives_no_older_code(run, tmp_path):
    assert run() == "4 0\n"
    (tmp_path / "install" / "loop.py").write_text(MODULE.replace("2 * x", "30 * x"))
    assert run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))) == "60 0\n"
    assert [run(), run()] == ["60 0\n", "60 1\n"]
    assert len([path for path in (tmp_path / "tmp").rglob("*") if path.is_file()]) == 1


def test_a_constant_from_another_file_of_the_package_renews_the_code(run, tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "install" / "ctnor_cli", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "install" / "loop.py").write_text("from ctnor_cli.factor import K\n" + MODULE.replace("2 * x", "K * x"))
    for factor in (3, 50):
        (package / "factor.py").write_text(f"K = {factor}\n")
        assert run() == f"{2 * factor} 0\n"

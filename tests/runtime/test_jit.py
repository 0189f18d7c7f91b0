import os
import resource
import shutil
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from ctnor_cli.runtime.code_store import PACKAGE, SHIPPED
from ctnor_cli.runtime.jit import compiled, step

MODULE = "from ctnor_cli.runtime.jit import compiled\n\n@compiled\ndef double(x):\n    return 2 * x\n"
REPORT = "import loop, sys; print(loop.double(2), int('numba' not in sys.modules))"  # 1 if the code came from disk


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

    def invoke(settings=None, **keywords):
        command, env = [sys.executable, "-c", REPORT], environment | (settings or {})
        return subprocess.check_output(command, cwd=tmp_path / "install", env=env, text=True, **keywords)

    return invoke


def test_compiled_code_is_kept_when_the_install_and_home_are_read_only_and_renewed_when_damaged(run, tmp_path):
    assert [run(), run()] == ["4 0\n", "4 1\n"]
    for path in (tmp_path / "tmp").rglob("*.code"):
        path.write_bytes(path.read_bytes().replace(b"ELF", b"elf") + b"?")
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
    assert run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))) == "60 0\n"
    assert [run(), run()] == ["60 0\n", "60 1\n"]
    assert len([path for path in (tmp_path / "tmp").rglob("*") if path.is_file()]) == 1


def test_a_constant_from_another_file_of_the_package_renews_the_code(run, tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "install" / "ctnor_cli", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "install" / "loop.py").write_text("from ctnor_cli.factor import K\n" + MODULE.replace("2 * x", "K * x"))
    for factor in (3, 50):
        (package / "factor.py").write_text(f"K = {factor}\n")
        assert run() == f"{2 * factor} 0\n"


def test_code_that_came_with_the_package_is_used_until_the_source_changes(run, tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "install" / "ctnor_cli", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "install" / "loop.py").write_text("from ctnor_cli.factor import K\n" + MODULE.replace("2 * x", "K * x"))
    (package / "factor.py").write_text("K = 3\n")
    assert run() == "6 0\n"
    (tmp_path / "tmp" / f"ctnor-cache-{os.getuid()}").rename(package / SHIPPED.name)
    assert run() == "6 1\n" and not list((tmp_path / "tmp").rglob("*.code"))
    (package / "factor.py").write_text("K = 50\n")
    assert run() == "100 0\n"


class Scale(NamedTuple):
    factors: tuple
    doubled: bool


@step
def scaled(value, scale):
    return value * scale.factors[0] * scale.factors[1] * (1 + scale.doubled)


@compiled
def weigh(table, scale, rows, missing):
    total = 0.0
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            total += scaled(table[row, column], scale) * (row + 2 * column)
        rows[row]["total"] = total
    return total, -table.shape[0], missing is None, table[0, 1]


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-2, 1::2]])
@pytest.mark.parametrize(("doubled", "missing"), [(True, None), (np.False_, 1)])
def test_a_loop_gives_what_python_gives(view, doubled, missing):
    table, scale = np.arange(-4, 20, dtype=np.int16).reshape(4, 6)[view], Scale((np.int32(-3), 0.5), doubled)
    table.flags.writeable = False
    found, right = np.zeros((2, 4), [("tag", "u1"), ("total", "f8")])
    assert weigh(table, scale, found, missing) == weigh.__wrapped__(table, scale, right, missing)
    assert found.tolist() == right.tolist()


def test_an_exception_in_a_loop_is_not_lost():
    @compiled
    def positive(number):
        if number < 0:
            raise ValueError

    assert positive(1) is None
    with pytest.raises(RuntimeError, match="positive raised"):
        positive(-1)


def test_a_loop_that_needs_numba_to_run_is_refused():
    @compiled
    def draw():
        return np.random.random()

    with pytest.raises(TypeError, match="cannot run on its own"):
        draw()


def test_bounds_are_checked_on_request_even_if_unchecked_code_is_cached(run, tmp_path):
    loop = "def double(x):\n    return item(np.arange(9)[:2], x)\n\n@compiled\ndef item(row, at):\n    return row[at]\n"
    (tmp_path / "install" / "loop.py").write_text(f"import numpy as np\n{MODULE.splitlines()[0]}\n{loop}")
    assert run() == "2 0\n"
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run({"NUMBA_BOUNDSCHECK": "1"}, stderr=subprocess.PIPE)
    assert "item raised" in failure.value.stderr

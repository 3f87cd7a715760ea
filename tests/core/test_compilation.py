"""Compiled code is kept while the package's source is the same, and no longer."""

import os
import re
import shutil

import pytest
from helpers.plants import python

from bayes_wtp.identity import CONTENT_HASH, PACKAGE, content_hash

CALLEE = "import numba\n\n@numba.njit\ndef hours():\n    return {}\n"
KERNEL = """
from bayes_wtp.callee import hours
from bayes_wtp._core.compilation import compiled

@compiled(nogil=True)
def downtime():
    return hours()
"""
OTHER_LIBRARY = "import numba\n\n@numba.njit(cache=True)\ndef one():\n    return 1\n"
SCRIPT = """
from bayes_wtp.kernel import downtime
from other import one
{}
print(downtime(), one(), len(downtime.stats.cache_hits), len(one.stats.cache_hits))
"""


@pytest.fixture
def tiny(tmp_path):
    """A package with the real cache and one kernel, beside another library that uses Numba."""
    (package := tmp_path / "bayes_wtp").mkdir()
    (package / "_core").mkdir()
    core = "_core/compilation.py", "_core/cache_folders.py", "_core/errors.py"
    for name in ("__init__.py", "__init__.pyi", "identity.py", *core):
        shutil.copy(PACKAGE / name, package / name)
    (package / "callee.py").write_text(CALLEE.format(3.85))
    (package / "kernel.py").write_text(KERNEL)
    (tmp_path / "other.py").write_text(OTHER_LIBRARY)
    return package


def run_beside(package, script, **variables):
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    ran = python("-B", "-c", script, cwd=package.parent, env=inherited | variables)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.split()


def test_an_edit_in_another_file_ends_the_cache(tiny):
    script = SCRIPT.format("")
    assert run_beside(tiny, script) == ["3.85", "1", "0", "0"]
    assert run_beside(tiny, script) == ["3.85", "1", "1", "1"]
    before = set(tiny.rglob("*.nb?"))
    (tiny / "callee.py").write_text(CALLEE.format(16.25))
    assert run_beside(tiny, script) == ["16.25", "1", "0", "1"]
    after = set(tiny.rglob("*.nb?"))
    assert len(after) == len(before) == 2
    assert not after & before


def test_a_process_that_outlives_an_edit_stores_nothing(tiny):
    edit = "open('bayes_wtp/later.py', 'w').close()"
    assert run_beside(tiny, SCRIPT.format(edit))[0] == "3.85"
    assert not list(tiny.rglob("*.nb?"))


def test_kernels_run_as_python_when_numba_is_off(tiny):
    script = "from bayes_wtp.kernel import downtime; print(downtime(), type(downtime).__name__)"
    assert run_beside(tiny, script, NUMBA_DISABLE_JIT="1") == ["3.85", "function"]


def test_the_hash_is_of_the_source_alone(tmp_path):
    copy = tmp_path / "elsewhere"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for file in copy.rglob("*.py"):
        file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (copy / ".ipynb_checkpoints").mkdir()
    for stray in (".ipynb_checkpoints/errors.py", ".#errors.py", "notes.txt"):
        (copy / stray).write_text("stray")
    assert content_hash(copy) == CONTENT_HASH
    (copy / "_core/errors.py").rename(copy / "_core/errors2.py")
    assert content_hash(copy) != CONTENT_HASH


def test_no_kernel_uses_numbas_own_cache():
    own_cache = re.compile(r"\bcache\s*=\s*True|enable_caching")
    assert not [file for file in PACKAGE.rglob("*.py") if own_cache.search(file.read_text("utf-8"))]


def test_kernels_compile_where_nothing_can_be_written(tiny):
    # A file in a folder's place stops even the administrator.
    (tiny / "__pycache__").touch()
    (home := tiny.parent / "home").touch()
    script = "from bayes_wtp.kernel import downtime; print(downtime())"
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    variables = inherited | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    ran = python("-B", "-c", script, cwd=tiny.parent, env=variables)
    assert ran.stdout.split() == ["3.85"]
    assert "set NUMBA_CACHE_DIR" in ran.stderr

"""The built distributions."""

import ast
import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest

from tests.helpers import COMMAND, MODULES, ROOT, run_python
from tests.helpers.pages import FIRST_TABLE, blocks_of, commands

SOURCES = [
    "ofdma_gym",
    "agents",
    "pyproject.toml",
    "setup.cfg",
    "MANIFEST.in",
    "README.md",
    "LICENSE",
    "CITATION.cff",
    "tests",
]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    pytest.importorskip("build")
    tmp_path = tmp_path_factory.mktemp("built")
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    command = [sys.executable, "-m", "build", "--no-isolation"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    return tmp_path


def test_the_wheel_and_sdist_hold_the_packages_and_nothing_stray(built):
    expected = {
        path.relative_to(ROOT).as_posix()
        for folder in SOURCES[:2]
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".pyi", ".typed", ".json", ".npz", ".csv", ".txt")
    }
    assert {"agents/py.typed", "agents/acknak/learning/shipped/ppo/weights.npz"} < expected
    with zipfile.ZipFile(next(built.glob("dist/*.whl"))) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
        assert all(member.file_size < 10**6 for member in wheel.infolist())
    assert names == {name.replace("agents/", "ofdma_agents/", 1) for name in expected}
    with tarfile.open(next(built.glob("dist/*.tar.gz"))) as sdist:
        names = {
            m.name.partition("/")[2] for m in sdist if m.isfile() and ".egg-info/" not in m.name
        }
    assert names == expected | {"PKG-INFO", *SOURCES[2:-1]}


def test_the_page_of_a_first_table_runs_from_the_installed_wheel(built, tmp_path):
    installed, printed = tmp_path / "installed", ""
    with zipfile.ZipFile(next(built.glob("dist/*.whl"))) as wheel:
        wheel.extractall(installed)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(installed)}}
    places = "import ofdma_gym as g, ofdma_agents as a; print(g.__file__, a.__file__)"
    assert run_python(places, **options).stdout.count(str(installed)) == 2
    for _, title, block in blocks_of(FIRST_TABLE):
        if title:
            (tmp_path / title).write_text(block, encoding="utf-8")
        for arguments in commands(block, on_nr=True):
            done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, **options)
            assert done.returncode == 0, done.stderr
            printed = done.stdout
    assert printed.count(r"\begin{tabular}") == 2
    assert all(words in printed for words in ("runs/idea", "pf:link=belief", "genie"))
    assert len(list(tmp_path.glob("runs/idea/seed-*/weights.npz"))) == 3


def test_every_library_that_the_source_imports_is_declared():
    imported = set()
    for path in MODULES.values():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    owners = importlib.metadata.packages_distributions()
    libraries = {owners[name][0].lower().replace("_", "-") for name in imported if name in owners}
    declared = re.findall(r'"([\w-]+)[\[>]', (ROOT / "pyproject.toml").read_text("utf-8"))
    assert "numba" in libraries
    assert libraries - {"ofdma-gym", "distributed"} <= set(declared)  # dask[distributed] has it


def test_the_oldest_constraints_pin_every_lower_bound():
    text = (ROOT / "pyproject.toml").read_text("utf-8")
    for_users = text[text.index("dependencies = [") : text.index("integrations = [")]
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "constraints-oldest.txt").read_text(), re.M))
    for name, lowest in re.findall(r'"([\w-]+)(?:\[\w+\])?>=([\d.]+)', for_users):
        assert re.fullmatch(rf"{lowest}(\.0)*", pins[name]), name

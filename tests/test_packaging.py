"""The built distributions."""

import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest
from support import ROOT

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
    assert {"agents/py.typed", "agents/learning/shipped/ppo/weights.npz"} < expected
    with zipfile.ZipFile(next(built.glob("dist/*.whl"))) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
        assert all(member.file_size < 10**6 for member in wheel.infolist())
    assert names == {name.replace("agents/", "ofdma_agents/", 1) for name in expected}
    with tarfile.open(next(built.glob("dist/*.tar.gz"))) as sdist:
        names = {
            m.name.partition("/")[2] for m in sdist if m.isfile() and ".egg-info/" not in m.name
        }
    assert names == expected | {"PKG-INFO", *SOURCES[2:-1]}

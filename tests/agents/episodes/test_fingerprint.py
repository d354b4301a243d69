"""The digest by which two machines know that they run the same code."""

import shutil

from ofdma_agents.episodes import fingerprint
from tests.helpers import ROOT


def test_a_crlf_checkout_is_the_same_code(tmp_path):
    copy = shutil.copytree(ROOT / "agents", tmp_path / "agents", ignore=lambda *_: ["__pycache__"])
    before = fingerprint.sources_digest([copy])
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert fingerprint.sources_digest([copy]) == before
    (copy / "catalog.py").write_text("edited = True")
    assert fingerprint.sources_digest([copy]) != before

import os
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from netdeform.processing_provider.provider import ALGORITHMS
from support import ROOT


def test_qts_tools_find_every_label(provider, tmp_path):
    if not shutil.which("pylupdate5"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("pylupdate5 is not installed")
    sources = " ".join(str(path) for name in ("plugin", "processing_provider") for path in (ROOT / name).rglob("*.py"))
    (tmp_path / "all.pro").write_text(
        f"SOURCES = {sources}\nTRANSLATIONS = all.ts\nCODECFORSRC = UTF-8\nCODECFORTR = UTF-8\n"
    )
    subprocess.run(["pylupdate5", "all.pro"], cwd=tmp_path, check=True)
    (context,) = ElementTree.parse(tmp_path / "all.ts").iter("context")
    found = {source.text for source in context.iter("source")}
    labels, helps = {"Try the example…"}, set()
    for algorithm in provider.algorithms():
        labels |= {algorithm.displayName(), algorithm.group(), algorithm.shortHelpString()}
        labels |= {each.description() for each in (*algorithm.parameterDefinitions(), *algorithm.outputDefinitions())}
        helps |= {each.help() for each in algorithm.parameterDefinitions()} - {""}
    assert context.findtext("name") == "@default" and len(labels) > 10 * len(ALGORITHMS)
    assert labels - found == set()
    # A help text may go on with an example, or with another such text.
    assert {
        text for text in helps if not any(text.startswith(part.removesuffix("{}")) for part in found if len(part) > 20)
    } <= found

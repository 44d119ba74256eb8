"""Loads the checkout as `netdeform`, whatever its folder is called."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
pytest.register_assert_rewrite("support_tables")
sys.path += ["/usr/share/qgis/python/plugins", str(ROOT / "scripts" / "benchmarks")]
spec = importlib.util.spec_from_file_location("netdeform", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)])
sys.modules["netdeform"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["netdeform"])


@pytest.fixture(scope="session")
def data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "the real surveys in ../shared/data are not here"
        )
    return folder


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing):
    from netdeform.processing_provider.provider import Provider

    made = Provider()
    assert qgis_app.processingRegistry().addProvider(made)
    return made


@pytest.fixture
def run(provider):
    """processing.run for our algorithms. The result's LOG holds what was logged."""
    import processing

    from support_qgis import Log

    def call(algorithm, feedback=None, **parameters):
        log = feedback or Log()
        plain = {name: str(value) if isinstance(value, Path) else value for name, value in parameters.items()}
        return {**processing.run(f"netdeform:{algorithm}", plain, feedback=log), "LOG": "\n".join(log.lines)}

    return call

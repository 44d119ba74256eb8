import os
import subprocess
import sys

import pytest

from netdeform.plugin.dependencies import advice
from support import ROOT

# A process of its own, so that hiding a package and unloading the provider disturb no other test.
START = """
import sys
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.initQgis()
registry = application.processingRegistry()
import netdeform
"""


def in_fresh_qgis(code, folder):
    (folder / "netdeform").symlink_to(ROOT)
    script = f"{START}\n{code}\nimport os; sys.stdout.flush(); os._exit(0)"
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done


def test_unloading_and_loading_again(tmp_path):
    code = """
for _ in range(2):
    plugin = netdeform.classFactory(None)
    plugin.initProcessing()
    print(len(registry.providerById("netdeform").algorithms()))
    plugin.unload()
    print(registry.providerById("netdeform"))
"""
    assert in_fresh_qgis(code, tmp_path).stdout.split() == ["16", "None"] * 2


@pytest.mark.parametrize("package", ["scipy", "shapely"])
def test_without_a_package_the_plugin_loads_and_says_what_to_install(package, tmp_path):
    code = f"""
sys.modules["{package}"] = None
plugin = netdeform.classFactory(None)
plugin.initProcessing()
print(registry.providerById("netdeform"))
plugin.unload()
"""
    done = in_fresh_qgis(code, tmp_path)
    assert done.stdout.strip() == "None"
    assert f"apt install python3-{package}" in done.stderr


@pytest.mark.parametrize(("platform", "words"), [("win32", "OSGeo4W Shell"), ("darwin", "QGIS.app")])
def test_the_advice_fits_the_system(platform, words):
    assert words in advice(["scipy"], platform)


@pytest.mark.parametrize("error", ["ImportError", "ValueError"])
def test_a_scipy_whose_compiled_parts_do_not_load(error, tmp_path):
    code = f"""
class Broken:
    def find_spec(self, name, *_):
        if name == "scipy.special._ufuncs":
            raise {error}("Library not loaded")
sys.meta_path.insert(0, Broken())
plugin = netdeform.classFactory(None)
plugin.initProcessing()
print(registry.providerById("netdeform"))
"""
    done = in_fresh_qgis(code, tmp_path)
    assert done.stdout.strip() == "None"
    assert "scipy, which is installed but broken" in done.stderr and "Library not loaded" in done.stderr

import configparser
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from netdeform.core.base.version import VERSION
from support import ROOT
from support_qgis import EXAMPLE


def package(folder, *arguments):
    command = [sys.executable, ROOT / "scripts" / "package", "--output", folder, *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def metadata_of(archive):
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read_string(archive.read("netdeform/metadata.txt").decode())
    return metadata["general"]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with zipfile.ZipFile(package(tmp_path_factory.mktemp("dist")).stdout.splitlines()[0]) as made:
        yield made


def test_the_zip_meets_the_plugin_repositorys_rules(archive):
    names, metadata = archive.namelist(), metadata_of(archive)
    assert all(name.startswith("netdeform/") for name in names)
    assert {f"netdeform/{name}" for name in ("LICENSE", "__init__.py", metadata["icon"])} <= set(names)
    assert not [name for name in names if re.search(r"__pycache__|/tests/|/\.|\.(pyc|so|dll|exe)$", name)]
    assert os.path.getsize(archive.filename) < 25e6
    assert metadata["version"] == VERSION
    assert "supportsQt6" not in metadata
    forbidden = re.compile(rb"import pickle|allow_pickle=True|(?<![\w.])(eval|exec)\(")
    assert not [name for name in names if name.endswith(".py") and forbidden.search(archive.read(name))]


def test_public_addresses_come_only_from_the_release_command(archive, tmp_path):
    assert not {"email", "repository", "tracker", "homepage"} & set(metadata_of(archive))
    with zipfile.ZipFile(package(tmp_path, "--email", "team@example.org").stdout.splitlines()[0]) as released:
        assert metadata_of(released)["email"] == "team@example.org"
    assert "not a valid address" in package(tmp_path, "--tracker", "nowhere").stderr


def test_the_zip_runs_the_example_in_an_empty_profile(archive, tmp_path):
    profile = tmp_path / "profiles" / "default"
    archive.extractall(profile / "python" / "plugins")
    (profile / "QGIS").mkdir()
    (profile / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nnetdeform=true\n")
    examples = profile / "python" / "plugins" / "netdeform" / "examples"
    program = shutil.which("qgis_process.bin") or "qgis_process"
    words = [f"{name}={examples / path.name}" for name, path in EXAMPLE.items()]
    done = subprocess.run(
        [program, "run", "netdeform:analyse", "--json", "--", *words, f"OUTPUT={tmp_path / 'out.gpkg'}"],
        env={**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["results"]["STABLE_POINTS"] == "4,5,6,7,8,12"


def test_the_wheel_holds_all_the_code_and_data_of_the_zip(archive, tmp_path):
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "__pycache__", "build"))
    command = [sys.executable, "setup.py", "--quiet", "build", "--build-lib", tmp_path / "built"]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    built = {path.relative_to(tmp_path / "built").as_posix() for path in (tmp_path / "built").rglob("*.*")}
    wanted = {name for name in archive.namelist() if "." in name and not re.match("netdeform/(docs/|README)", name)}
    assert built - {"netdeform/setup.py"} == wanted

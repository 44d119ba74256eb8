"""Outputs to a real PostGIS, started here on a private socket."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer, QgsWkbTypes

from support_qgis import EXAMPLE, features

ADJUST = {"POINTS": EXAMPLE["POINTS"], "OBSERVATIONS": EXAMPLE["EPOCH_1"], "CRS": "EPSG:3794"}


class Server:
    def __init__(self, programs, folder):
        self.programs, self.folder = programs, folder

    def call(self, program, *arguments):
        # PostgreSQL refuses to run as root.
        user = "postgres" if os.geteuid() == 0 else None
        command = [self.programs / program, *arguments]
        done = subprocess.run(command, user=user, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def sql(self, statement):
        return self.call("psql", "-h", self.folder, "-U", "surveyor", "-d", "postgres", "-Atc", statement)

    def uri(self, table, geometry="", host=""):
        host = host or self.folder
        return f"dbname='postgres' host='{host}' user='surveyor' table=\"public\".\"{table}\" {geometry}"

    def tables(self):
        return set(self.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").split())


@pytest.fixture(scope="module")
def server():
    extensions = sorted(Path("/usr/share/postgresql").glob("*/extension/postgis.control"))
    if not extensions:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("PostGIS is not installed")
    with tempfile.TemporaryDirectory(prefix="pg") as folder:
        if os.geteuid() == 0:
            shutil.chown(folder, "postgres")
        made = Server(Path("/usr/lib/postgresql", extensions[-1].parents[1].name, "bin"), folder)
        made.call("initdb", "-D", "data", "-U", "surveyor", "-A", "trust", "-E", "UTF8", "--no-sync")
        made.call("pg_ctl", "-D", "data", "-l", "log", "-o", f"-k {folder} -c listen_addresses='' -F", "-w", "start")
        try:
            made.sql("CREATE EXTENSION postgis")
            yield made
        finally:
            made.call("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")


def test_every_sink_with_shapes_tells_the_dialog_so(provider):
    without = {
        (algorithm.name(), sink.name())
        for algorithm in provider.algorithms()
        for sink in algorithm.destinationParameterDefinitions()
        if sink.type() == "sink" and not sink.hasGeometry()
    }
    assert without == {
        ("adjust", "OUTPUT_PARAMETERS"),
        ("adjust", "OUTPUT_CAUSES"),
        ("importfield", "OUTPUT_OBSERVATIONS"),
        ("congruence", "OUTPUT_STEPS"),
        ("importgsi", "OUTPUT_OBSERVATIONS"),
    }


@pytest.mark.parametrize("geometry", ["", "(shape)"])
def test_a_table_gets_its_geometry(run, server, geometry):
    for _ in range(2):
        result = run("adjust", **ADJUST, OUTPUT_OBSERVATIONS="postgres://" + server.uri("Sights 1", geometry))
    column = geometry.strip("()") or "geom"
    assert server.sql(f'SELECT count({column}), min(ST_SRID({column})) FROM "Sights 1"') == "86|3794"
    layer = QgsVectorLayer(result["OUTPUT_OBSERVATIONS"].removeprefix("postgres://"), "", "postgres")
    assert (layer.wkbType(), len(features(layer))) == (QgsWkbTypes.Type.LineString, 86)


def test_an_output_never_replaces_its_input(run, server, tmp_path):
    run("adjust", **ADJUST, OUTPUT_POINTS="postgres://" + server.uri("marks", "(geom)"))
    server.sql("ALTER TABLE marks ADD COLUMN remark text DEFAULT 'mine'; CREATE VIEW seen AS SELECT * FROM marks")
    (tmp_path / "socket").symlink_to(server.folder)
    output = "postgres://" + server.uri("marks", "(geom)", host=tmp_path / "socket")
    source = QgsVectorLayer(server.uri("marks", "(geom)"), "marks", "postgres")
    with pytest.raises(QgsProcessingException, match="the table marks is an input of this run"):
        run("adjust", **{**ADJUST, "POINTS": source}, OUTPUT_POINTS=output)
    with pytest.raises(QgsProcessingException, match="these views rest on it: seen"):
        run("adjust", **ADJUST, OUTPUT_POINTS=output)
    assert server.sql("SELECT count(remark) FROM seen") == "12"


def test_a_failed_run_leaves_the_earlier_table(run, server, tmp_path):
    output = "postgres://" + server.uri("kept", "(geom)")
    run("adjust", **ADJUST, OUTPUT_OBSERVATIONS=output)
    before = server.tables()
    # A station is on many rows, so it cannot be the key.
    with pytest.raises(QgsProcessingException, match="(?s)the table kept cannot be written.*unchanged"):
        run(
            "adjust", **ADJUST, OUTPUT_OBSERVATIONS=output.replace("table=", "key='from' table="), REPORT=tmp_path / "r"
        )
    assert (server.sql("SELECT count(*) FROM kept"), server.tables(), list(tmp_path.iterdir())) == ("86", before, [])


def test_a_server_that_is_down_is_found_before_the_work(run, server, tmp_path):
    with pytest.raises(QgsProcessingException, match="OUTPUT_POINTS: the database postgres cannot be written"):
        run("adjust", **ADJUST, OUTPUT_POINTS="postgres://" + server.uri("marks", host=tmp_path))

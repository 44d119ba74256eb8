"""Writes a layer to PostGIS: under a passing name first, so that a failed run leaves the earlier table whole."""

from __future__ import annotations

import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsException,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorLayerExporter,
)

from ...core.base.errors import DataError, listing
from ...core.writers.layers.layer import Layer
from ..crs import qgis_crs
from .features import fields_of, fill_sink, geometry_type
from .sql import quoted

# The server itself says whether two addresses, such as a host name and a socket, lead to one table.
_IDENTITY = (
    "SELECT extract(epoch FROM pg_postmaster_start_time())::text, current_database(), to_regclass({})::oid::text"
)
_VIEWS = """
    SELECT DISTINCT rule.ev_class::regclass::text FROM pg_depend link JOIN pg_rewrite rule ON rule.oid = link.objid
    WHERE link.classid = 'pg_rewrite'::regclass AND link.refobjid = to_regclass({})"""
_MAY_CREATE = "SELECT count(*) FROM pg_namespace WHERE nspname = {} AND has_schema_privilege(oid, 'CREATE')"


def _literal(text: str) -> str:
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _schema(uri: Any) -> str:
    return uri.schema() or "public"


def _full_name(uri: Any) -> str:
    return f"{quoted(_schema(uri))}.{quoted(uri.table())}"


def _execute(uri: Any, statements: str) -> list[list[Any]]:
    """Several statements make one transaction."""
    try:
        metadata = QgsProviderRegistry.instance().providerMetadata("postgres")
        return metadata.createConnection(uri.connectionInfo(False), {}).executeSql(statements)
    except (QgsException, QgsProviderConnectionException) as error:
        raise OSError(re.sub(r"password=('[^']*'|\S+)", "password=…", " ".join(str(error).split()))) from error


def check_postgis(text: str, in_use: Iterable[tuple[str, str]]) -> None:
    """`in_use` pairs the sources of layers that must stay with the reason."""
    uri = QgsDataSourceUri(text)
    if not uri.table():
        raise DataError("no table is named in the database; name one")
    try:
        (identity,) = _execute(uri, _IDENTITY.format(_literal(_full_name(uri))))
        for source, reason in in_use:
            used = QgsDataSourceUri(source)
            # A query layer has its statement in place of a table.
            in_query = used.table().startswith("(") and re.search(
                rf"(?<!\w){re.escape(uri.table())}(?!\w)", used.table(), re.IGNORECASE
            )
            name = _full_name(uri if in_query else used)
            if identity[2] and _execute(used, _IDENTITY.format(_literal(name))) == [identity]:
                raise DataError(f"the table {uri.table()} {reason} and would be overwritten; choose another name")
        views = [name for (name,) in _execute(uri, _VIEWS.format(_literal(_full_name(uri))))]
        may_create = int(_execute(uri, _MAY_CREATE.format(_literal(_schema(uri))))[0][0])
    except OSError as error:
        raise DataError(f"the database {uri.database()} cannot be written ({error})") from error
    if views:
        raise DataError(f"{uri.table()} cannot be replaced, as these views rest on it: {listing(views)}")
    if not may_create:
        raise DataError(f"the schema {_schema(uri)} does not exist, or you may not create tables in it")


def with_geometry_column(text: str, layer: Layer) -> Any:
    """The address of a table, with a geometry column exactly if the layer has shapes."""
    uri = QgsDataSourceUri(text)
    uri.setGeometryColumn((uri.geometryColumn() or "geom") if layer.shapes else "")
    return uri


class PostgisWriter:
    """Closing it before `commit` changes nothing."""

    def __init__(self, text: str, layer: Layer) -> None:
        self._layer = layer
        self.uri, self._staged = with_geometry_column(text, layer), with_geometry_column(text, layer)
        self._staged.setDataSource(
            _schema(self.uri),
            f"{self.uri.table().encode()[:40].decode(errors='ignore')}_{secrets.token_hex(4)}",
            self.uri.geometryColumn(),
            "",
            self.uri.keyColumn(),
        )

    def write(self) -> None:
        layer = self._layer
        exporter = QgsVectorLayerExporter(
            self._staged.uri(False), "postgres", fields_of(layer), geometry_type(layer), qgis_crs(layer.crs), False
        )
        try:
            if exporter.errorMessage():
                raise OSError(exporter.errorMessage())
            fill_sink(exporter, layer)
        finally:
            del exporter

    def commit(self) -> None:
        final = f"{quoted(_schema(self.uri))}.{quoted(self.uri.table())}"
        _execute(
            self.uri,
            f"SET LOCAL lock_timeout = '15s'; DROP TABLE IF EXISTS {final}; "
            f"ALTER TABLE {_full_name(self._staged)} RENAME TO {quoted(self.uri.table())}",
        )

    def close(self) -> None:
        with suppress(OSError):
            _execute(self.uri, f"DROP TABLE IF EXISTS {_full_name(self._staged)}")

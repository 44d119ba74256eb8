"""The values that a run was given, each as the type that its parameter has."""

from __future__ import annotations

import math
import re
from typing import Any

from qgis.core import QgsProperty
from qgis.PyQt.QtCore import QVariant

from ...core.base.errors import DataError, check_choice
from ...core.model.points import split_ids
from ..crs import StatedCrs, stated_crs


def is_blank(value: Any) -> bool:
    return (
        value is None
        or (isinstance(value, QVariant) and value.isNull())
        or (isinstance(value, (str, list)) and not value)
    )


class Values:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.crs = {name: self._stated_crs(name) for name in self.names_of("crs")}

    def names_of(self, *kinds: str) -> list[str]:
        """The parameters of these types that have a value."""
        definitions = self.algorithm.parameterDefinitions()
        return [each.name() for each in definitions if each.type() in kinds and self.has(each.name())]

    def raw(self, name: str) -> Any:
        value = self.parameters.get(name)
        return value.value(self.context.expressionContext())[0] if isinstance(value, QgsProperty) else value

    def has(self, name: str) -> bool:
        return not is_blank(self.raw(name))

    def items(self, name: str) -> list[Any]:
        """The one or many values that were given."""
        value = self.raw(name)
        return list(value) if isinstance(value, (list, tuple)) else [] if is_blank(value) else [value]

    def value(self, name: str) -> Any:
        """The given value or the default; None also where this algorithm has no such parameter."""
        definition = self.algorithm.parameterDefinition(name)
        value = None if definition is None else self.raw(name) if self.has(name) else definition.defaultValue()
        return None if is_blank(value) else value

    def text(self, name: str) -> str:
        value = self.value(name)
        if isinstance(value, (list, tuple)):
            return ",".join(map(str, value))
        return "" if value is None else str(value).strip()

    def ids(self, name: str) -> tuple[str, ...]:
        return tuple(split_ids(self.text(name)))

    def word(self, name: str, absent: str = "") -> str:
        """An enum's word. QGIS itself would silently take the default for an unknown one."""
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return absent
        check_choice(name, self.text(name), definition.options())
        return self.text(name)

    def number(self, name: str, absent: float = math.nan) -> float:
        value = self.value(name)
        try:
            return absent if value is None else float(value)
        except ValueError as error:
            raise DataError(f"{name} is '{value}', which is not a number") from error

    def flag(self, name: str) -> bool:
        value = self.value(name)
        if isinstance(value, str):
            check_choice(name, value.lower(), ("true", "false", "1", "0", "yes", "no"))
            return value.lower() in ("true", "1", "yes")
        return bool(value)

    def _stated_crs(self, name: str) -> StatedCrs | None:
        """QGIS would take a code that it does not know for no CRS at all."""
        value = self.raw(name)
        text = value.strip() if isinstance(value, str) else ""
        stated = stated_crs(self.algorithm.parameterAsCrs(self.parameters, name, self.context), text)
        if stated is None and re.fullmatch(r"\w*:?\d[\w:+]*", text):
            raise DataError(f"{name} is '{text}', which is not a known coordinate system")
        return stated

"""Python's types to and from text. What the text means is decided in the native library."""

import base64
import dataclasses
import enum
import json
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from importlib import import_module
from typing import Any

from blindsieve._errors import RowError


class NanoDatetime(datetime):
    """A time that is finer than a microsecond. As in pandas, `nanosecond` has the rest."""

    nanosecond: int = 0

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return (*super().__reduce_ex__(protocol)[:2], {"nanosecond": self.nanosecond})


class TableRow(dict[Any, Any]):
    """A row whose keys are a table's column names."""


def timestamp(text: str) -> datetime:
    seconds, _, fraction = text.removesuffix("Z").partition(".")
    digits = fraction.ljust(9, "0")
    in_micros = f"{seconds}.{digits[:6]}+00:00"
    if len(fraction) <= 6:
        return datetime.fromisoformat(in_micros)
    finer = NanoDatetime.fromisoformat(in_micros)
    finer.nanosecond = int(digits[6:])
    return finer


def parse(kind: str, text: str) -> Any:
    if kind == "decimal":
        return Decimal(text)
    if kind == "date":
        return date.fromisoformat(text)
    if kind == "timestamp":
        return timestamp(text)
    return json.loads(text, parse_float=Decimal)


def fields(row: Any) -> dict[Any, Any] | None:
    """Those of a mapping, a dataclass or a pydantic model."""
    if isinstance(row, Mapping):
        return dict(row)
    if dataclasses.is_dataclass(row) and not isinstance(row, type):
        return {name: getattr(row, name) for name in declared_names(row)}
    return dict(iter(row)) if hasattr(type(row), "model_fields") else None


def declared_names(row: Any) -> list[str]:
    """The names that a class or a table gives a row's fields. A dict's keys may be data."""
    if dataclasses.is_dataclass(row):
        return [field.name for field in dataclasses.fields(row)]
    names = row if isinstance(row, TableRow) else getattr(type(row), "model_fields", ())
    return [name for name in names if isinstance(name, str)]


def simpler(value: Any) -> Any:
    """A value that is nearer to JSON's, or NotImplemented. Floats and decimals count as JSON's."""
    if type(value).__name__ in ("NaTType", "NAType", "MaskedConstant"):
        return None
    if isinstance(value, NanoDatetime):
        text = value.isoformat(timespec="microseconds")
        return f"{text[:26]}{value.nanosecond:03}{text[26:]}"
    if isinstance(value, time):
        text = value.isoformat()
        return text.rstrip("0") if value.microsecond and not value.tzinfo else text
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes | bytearray):
        return base64.b64encode(value).decode()
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, enum.Enum):
        return value.value
    if (members := fields(value)) is not None:
        return members
    if isinstance(value, tuple):
        return list(value)
    return from_numpy(value) if type(value).__module__ == "numpy" else NotImplemented


def from_numpy(value: Any) -> Any:
    if value.ndim:
        return list(value)
    if value.dtype.kind == "M":
        return None if str(value) == "NaT" else str(value)
    if value.dtype.kind == "f":
        # `item` would widen a float32, and so invent digits after the point.
        return float(value if float(value).is_integer() else str(value))
    return NotImplemented if value.dtype.kind == "m" else value.item()


def rows(table: Any) -> Iterable[Any]:
    """The rows of a pandas frame, any Arrow stream or any iterable."""
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        # By column, since a frame's rows have one type for all their values.
        return zipped(list(table.columns), [from_pandas(it) for _, it in table.items()])
    if hasattr(table, "to_pylist") and hasattr(table, "column_names"):
        return zipped(table.column_names, list(map(from_arrow, table.column_names, table.columns)))
    # A pandas series of dicts is an Arrow stream too, but Arrow would make their types agree.
    if hasattr(table, "__arrow_c_stream__") and not hasattr(table, "iloc"):
        batches = import_module("pyarrow").RecordBatchReader.from_stream(table)
        return (row for batch in batches for row in rows(batch))
    if isinstance(table, Mapping):
        raise TypeError("expected many rows, not one")
    iterable: Iterable[Any] = table
    return iterable


def zipped(names: list[Any], columns: list[Iterable[Any]]) -> Iterable[dict[Any, Any]]:
    if len(set(names)) < len(names):
        raise TypeError("two columns have one name")
    return (TableRow(zip(names, values, strict=True)) for values in zip(*columns, strict=True))


def from_pandas(column: Any) -> Iterable[Any]:
    if str(column.dtype).lower() in ("float32", "float[pyarrow]"):
        return list(column.to_numpy(dtype="float32", na_value=float("nan")))
    return list(column)


def from_arrow(name: str, column: Any) -> Iterable[Any]:
    kind = str(column.type)
    # Arrow's errors quote values.
    with suppress(ArithmeticError, LookupError, ValueError):
        if kind == "float":
            return list(column.to_numpy(zero_copy_only=False))
        if kind.startswith("timestamp") and column.type.tz:
            column = column.cast(import_module("pyarrow").timestamp(column.type.unit, "UTC"))
        if kind.startswith(("timestamp", "date")):
            column = column.cast("string")
        values = column.to_pylist()
        return [with_dicts(it, column.type) for it in values] if "map<" in kind else list(values)
    raise RowError(f"column {name!r}: Python has no form for one of its values")


def with_dicts(value: Any, kind: Any) -> Any:
    """Arrow gives a map as a list of pairs, and before pyarrow 20 has no other way."""
    if value is None:
        return None
    if hasattr(kind, "item_type"):
        entries = {key: with_dicts(item, kind.item_type) for key, item in value}
        if len(entries) < len(value):
            raise KeyError("a map has one key twice")
        return entries
    if isinstance(value, dict):
        return {field.name: with_dicts(value[field.name], field.type) for field in kind}
    return [with_dicts(it, kind.value_type) for it in value] if isinstance(value, list) else value


def parts(record: Any, context: Any) -> tuple[bytes | None, bytes | None]:
    """The value and grant header of bytes, or of any Kafka client's message."""
    headers = getattr(context, "headers", None)
    if hasattr(record, "headers"):
        headers, record = (it() if callable(it) else it for it in (record.headers, record.value))
    grant = dict(headers or ()).get("blindsieve.grant")
    value = None if record is None else bytes(memoryview(record))
    return value, grant.encode() if isinstance(grant, str) else grant

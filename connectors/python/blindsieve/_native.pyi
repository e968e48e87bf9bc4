from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias, final, overload

from blindsieve._errors import Error

__all__ = ["Sealer", "Opener"]

_Source: TypeAlias = str | PathLike[str] | bytes

class _Message(Protocol):
    @property
    def value(self) -> Any: ...
    @property
    def headers(self) -> Any: ...

class _Table(Protocol):
    @property
    def columns(self) -> Any: ...

_Record: TypeAlias = bytes | bytearray | memoryview | _Message | None

@final
class Sealer:
    def __new__(
        cls,
        key: _Source,
        *,
        signer: _Source | None = None,
        reuse_header: int = 0,
        reuse_seconds: int = 60,
        time_zone: str | None = None,
        max_record_bytes: int | None = None,
    ) -> Sealer: ...
    @overload
    def __call__(self, row: Mapping[str, Any], ctx: object = None) -> bytes: ...
    @overload
    def __call__(self, row: None, ctx: object = None) -> None: ...
    def seal_many(self, rows: Iterable[Mapping[str, Any]] | _Table) -> list[bytes]: ...

@final
class Opener:
    def __new__(
        cls,
        token: _Source,
        *,
        key: _Source | None = None,
        identity: _Source | None = None,
        require_signed: bool = False,
        producer_column: str | None = None,
        id_column: str | None = None,
        max_record_bytes: int | None = None,
    ) -> Opener: ...
    def __call__(self, record: _Record, ctx: object = None) -> dict[str, Any] | None: ...
    @overload
    def open_many(
        self, records: Iterable[_Record], *, return_errors: Literal[False] = False
    ) -> list[dict[str, Any] | None]: ...
    @overload
    def open_many(
        self, records: Iterable[_Record], *, return_errors: Literal[True]
    ) -> list[dict[str, Any] | Error | None]: ...

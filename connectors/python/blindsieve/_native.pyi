from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, ClassVar, Literal, Protocol, TypeAlias, final, overload

from blindsieve._errors import Error

__all__ = ["Sealer", "Opener", "VERSION"]

VERSION: str

_Source: TypeAlias = str | PathLike[str] | bytes

class _Message(Protocol):
    @property
    def value(self) -> Any: ...
    @property
    def headers(self) -> Any: ...

class _Table(Protocol):
    @property
    def columns(self) -> Any: ...

class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...

class _Dataclass(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

class _PydanticModel(Protocol):
    def model_dump(self) -> dict[str, Any]: ...

_Row: TypeAlias = Mapping[str, Any] | _Dataclass | _PydanticModel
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
    def __call__(self, row: _Row, ctx: object = None) -> bytes: ...
    @overload
    def __call__(self, row: None, ctx: object = None) -> None: ...
    def seal_many(self, rows: Iterable[_Row] | _Table | _ArrowStream) -> list[bytes]: ...
    @property
    def schema(self) -> dict[str, str]: ...
    @property
    def generation(self) -> int: ...
    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]: ...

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
    @property
    def schema(self) -> dict[str, str]: ...
    @property
    def generation(self) -> int: ...
    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]: ...

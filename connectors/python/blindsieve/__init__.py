"""Seal rows for a blindsieve stream, and open a subscriber's. Bring your own Kafka client."""

from blindsieve import _native
from blindsieve._errors import (
    Error,
    NeedsNewerToken,
    RowError,
    SetupError,
    UnreadableRecord,
    WithdrawnGrant,
)
from blindsieve._native import Opener, Sealer
from blindsieve._values import NanoDatetime

__version__ = _native.VERSION

__all__ = [
    "Error",
    "NanoDatetime",
    "NeedsNewerToken",
    "Opener",
    "RowError",
    "Sealer",
    "SetupError",
    "UnreadableRecord",
    "WithdrawnGrant",
]

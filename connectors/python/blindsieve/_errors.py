class Error(Exception):
    """Any failure of this library. None holds a value or a secret."""


class SetupError(Error):
    """A key, token, signer, identity or setting cannot be used."""


class RowError(Error, ValueError):
    """A row does not fit the stream's schema."""


class NeedsNewerToken(Error):
    """The record is of a later generation or grant. Try it again once the token is replaced."""


class WithdrawnGrant(Error):
    """The record's grant is withdrawn, or its generation retired. Pass over it."""


class UnreadableRecord(Error):
    """The record is damaged, forged or another stream's. Any producer can send one."""

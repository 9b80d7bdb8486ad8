"""Errors whose message is written for the user."""


class OffpaceError(Exception):
    """Something that the user can mend. The message says where, what and how."""


class InputError(OffpaceError, ValueError):
    """A file, a setting or an argument cannot be used as it is."""


class StorageError(OffpaceError):
    """A database or an output folder cannot be read or written."""


class NoRowsError(InputError):
    """A table has no rows. From a query for what is new, that is no fault."""


class StillWrittenError(InputError):
    """A file changed while it was read. Trying again a little later may work."""


class UnreachableError(OffpaceError, ConnectionError):
    """A database, a store or a server did not answer, or stopped answering."""

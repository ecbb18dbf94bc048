"""Errors whose message is all that a user needs."""


class SegmenterError(Exception):
    """The work could not be done, for a reason outside the input."""


class InputError(SegmenterError, ValueError):
    """The input or an option is wrong. The message names the place, the cause and the fix."""


def shown(value: object, longest: int = 80) -> str:
    """Quote a user's value for an error message, shortened and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "…")


def listed(names: list[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def cause_of(error: OSError) -> str:
    """An OSError's cause in words. Errors from Polars have only a message, and no `strerror`."""
    return str(error.strerror or next(iter(error.args), type(error).__name__))


def about(error: OSError, path: object) -> OSError:
    """A copy of `error` that names `path`, the file that the user knows, not a temporary one."""
    return OSError(error.errno, cause_of(error), str(path))

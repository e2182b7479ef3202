"""The errors that markwatch raises. Other libraries' errors are translated where they enter."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SourceFault:
    """What is wrong with a source, worded for both places where it is shown."""

    after_name: str
    """For a log or a command's output, where the source's name comes first: "it is empty"."""
    standalone: str
    """For an alarm or the page: "the source is empty"."""

    def __str__(self) -> str:
        return self.after_name


def it(predicate: str) -> SourceFault:
    return SourceFault(f"it {predicate}", f"the source {predicate}")


def its(statement: str) -> SourceFault:
    return SourceFault(f"its {statement}", f"the source's {statement}")


def cannot_open(cause: str | SourceFault) -> SourceFault:
    return SourceFault(f"cannot open it: {cause}", standalone(cause))


def cannot_read(error: OSError) -> SourceFault:
    cause = str(error.strerror or error)
    return SourceFault(f"cannot read it: {cause}", cause)


def standalone(fault: str | SourceFault) -> str:
    return fault.standalone if isinstance(fault, SourceFault) else fault


class MarkwatchError(Exception):
    """The base of all our errors. Its text names the cause and is fit to show to a person."""

    def __init__(self, fault: str | SourceFault) -> None:
        super().__init__(str(fault))
        self.fault = fault


class SettingsError(MarkwatchError):
    """A flag, an argument or a configuration is wrong."""


class MediaError(MarkwatchError):
    """A picture, a video or a stream cannot be read or written."""


class ScrambledError(MediaError):
    """The video is encrypted."""


class UnavailableError(MediaError):
    """A URL, or a file that a playlist names, cannot be had now. Others may be."""

    def __init__(
        self, cause: str | SourceFault, *, answered: bool, status: int | None = None
    ) -> None:
        super().__init__(cannot_open(cause))
        self.cause = cause
        self.answered = answered
        """Whether the server itself is still there."""
        self.status = status
        self.brief = str(status or cause)


class WireError(MarkwatchError):
    """A message does not follow the wire format."""


class DigestError(MarkwatchError):
    """A digest or a file of digests cannot be read."""

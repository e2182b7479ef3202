"""The errors that markwatch raises. Other libraries' errors are translated where they enter."""


class MarkwatchError(Exception):
    """The base of all our errors. Its text names the cause and is fit to show to a person."""


class SettingsError(MarkwatchError):
    """A flag, an argument or a configuration is wrong."""


class MediaError(MarkwatchError):
    """A picture, a video or a stream cannot be read or written."""


class ScrambledError(MediaError):
    """The video is encrypted."""


class WireError(MarkwatchError):
    """A message does not follow the wire format."""


class DigestError(MarkwatchError):
    """A digest or a file of digests cannot be read."""

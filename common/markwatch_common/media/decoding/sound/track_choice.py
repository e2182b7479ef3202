"""Finds the sound track that `#track=` names."""

from collections.abc import Sequence

from markwatch_common.errors import MediaError

NO_TRACK = "there is no sound track"
_MAX_LISTED = 16


def choose_track(languages: Sequence[str | None], choice: str | None) -> int:
    """Its index among tracks of these languages. Raises MediaError."""
    if choice is None:
        if not languages:
            raise MediaError(NO_TRACK)
        return 0
    spoken = [(language or "").lower() for language in languages]
    for names in (
        [str(number) for number in range(1, len(spoken) + 1)],
        spoken,
        [language.partition("-")[0] for language in spoken],
    ):
        if choice.lower() in names:
            return names.index(choice.lower())
    listed = ", ".join(
        f"{number} ({language[:12]})" if language else str(number)
        for number, language in enumerate(spoken[:_MAX_LISTED], 1)
    )
    raise MediaError(f"{NO_TRACK} {choice}; the tracks are: {listed or 'none'}")

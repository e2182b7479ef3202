"""How long the history keeps what."""

from dataclasses import dataclass, fields

from markwatch_common.errors import SettingsError


@dataclass(frozen=True, kw_only=True)
class Retention:
    """In days; `inf` keeps for ever. Raises SettingsError for values that cannot be used."""

    seconds_days: float = 2
    """The row of each second."""
    minutes_days: float = 35
    """The roll-up of each minute."""
    hours_days: float = 400
    """The roll-up of each hour."""
    incidents_days: float = 400
    """Incidents and their pictures, from their end."""

    def __post_init__(self) -> None:
        for field in fields(Retention):
            if not (days := getattr(self, field.name)) > 0:
                raise SettingsError(f"{field.name} must be more than 0, not {days:g}")
        if not self.seconds_days <= self.minutes_days <= self.hours_days:
            raise SettingsError(
                f"seconds_days ({self.seconds_days:g}) must not exceed minutes_days "
                f"({self.minutes_days:g}), nor that hours_days ({self.hours_days:g})"
            )

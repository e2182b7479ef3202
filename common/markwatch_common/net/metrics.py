"""Prometheus metrics that are read from live state at each scrape."""

from collections.abc import Callable, Iterable

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.registry import Collector


class Scrape:
    """Collects samples. Each name gets the prefix `markwatch_`, and a value of None is left out."""

    def __init__(self) -> None:
        self.families: dict[str, Metric] = {}

    def gauge(self, name: str, description: str, value: float | None, /, **labels: str) -> None:
        if value is not None:
            family = self._family(name, description, "gauge")
            family.add_sample(family.name, labels, float(value))

    def counter(self, name: str, description: str, value: float, /, **labels: str) -> None:
        family = self._family(name, description, "counter")
        family.add_sample(f"{family.name}_total", labels, float(value))

    def last_reload(self, successful: bool) -> None:
        description = "0 if the configuration was refused when it was last read again"
        self.gauge("config_last_reload_successful", description, successful)

    def _family(self, name: str, description: str, kind: str) -> Metric:
        if name not in self.families:
            self.families[name] = Metric(f"markwatch_{name}", description, kind)
        return self.families[name]


def live_registry(fill: Callable[[Scrape], None]) -> CollectorRegistry:
    class Live(Collector):
        def collect(self) -> Iterable[Metric]:
            fill(scrape := Scrape())
            return scrape.families.values()

    registry = CollectorRegistry()
    registry.register(Live())
    return registry

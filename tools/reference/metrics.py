"""The page of the metrics."""

from collections.abc import Iterator, Sequence
from types import ModuleType

from prometheus_client.metrics import MetricWrapperBase

import nssf.metrics
import snsce.metrics
import ursp.metrics
from shared.http import admin, tls
from tools.reference.markdown import page, table

Declaration = tuple[str, str, Sequence[str], str]  # name, type, labels, description


def declared_metrics() -> dict[str, list[Declaration]]:
    """By server."""
    own = {"nssf": _of_nssf(), "snsce": _of_module(snsce.metrics), "ursp": _of_module(ursp.metrics)}
    return {server: sorted([*metrics, *_of_every_server(server)]) for server, metrics in own.items()}


def metrics_page() -> str:
    parts = ["Each server's admin listener serves these at `/metrics`. The NSSF's are summed over its workers."]
    for server, metrics in declared_metrics().items():
        rows = [
            (f"`{name}`", kind, ", ".join(f"`{label}`" for label in labels), text)
            for name, kind, labels, text in metrics
        ]
        parts += [f"## {server}", table(("Metric", "Type", "Labels", "Meaning"), rows)]
    return page("Metrics", *parts)


def _of_nssf() -> Iterator[Declaration]:
    for name, (description, labels) in nssf.metrics.COUNTERS.items():
        yield f"nssf_{name}_total", "counter", labels, description
    for name, description in nssf.metrics.GAUGES.items():
        yield f"nssf_{name}", "gauge", (), description
    name, description, labels = nssf.metrics.HISTOGRAM
    yield name, "histogram", labels, description


def _of_module(module: ModuleType) -> Iterator[Declaration]:
    for metric in vars(module).values():
        if isinstance(metric, MetricWrapperBase):
            [family] = metric.describe()
            suffix = "_total" if family.type == "counter" else ""
            yield family.name + suffix, family.type, metric._labelnames, family.documentation


def _of_every_server(server: str) -> Iterator[Declaration]:
    yield f"{server}_{admin.RELOAD_METRIC}", "gauge", (), admin.RELOAD_DESCRIPTION
    yield f"{server}_{tls.EXPIRY_METRIC}", "gauge", tls.EXPIRY_LABELS, tls.EXPIRY_DESCRIPTION

"""A PyPSA network's components, one active member at a time."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Source, Span, error


def open_network(path: Path, place: Span) -> Any:
    try:
        import pypsa
    except ImportError:
        raise error(place, "reading a PyPSA network needs PyPSA", "pip install pypsa") from None
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        # PyPSA would otherwise ask a server for its latest version.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path.resolve())
    except Exception as failure:  # Its readers raise whatever pandas and netCDF do.
        reason = (str(failure).strip() or type(failure).__name__).splitlines()[0]
        raise error(place, f"PyPSA cannot read this: {reason}", "export the network again") from None
    finally:
        logger.setLevel(level)
    return network


@dataclass(frozen=True)
class Member:
    """`static` has its attributes, and `varying` the series that replace some of them."""

    name: str
    span: Span
    periods: int
    static: dict[str, Any]
    varying: dict[str, Floats]

    def __getitem__(self, attribute: str) -> Floats:
        """A value for each snapshot. NaN is PyPSA's way to say that there is none."""
        if attribute in self.varying:
            return self.varying[attribute]
        return np.full(self.periods, self.number(attribute))

    def number(self, attribute: str) -> float:
        try:
            return float(self.static.get(attribute, np.nan))
        except (TypeError, ValueError):
            raise error(self.span, f"'{attribute}' is not a number", "correct it in the network") from None


def members(network: Any, component: str, place: Span) -> Iterator[Member]:
    tables = network.components[component]
    series = {key: frame for key, frame in tables.dynamic.items() if not frame.empty}

    @cache
    def columns(attribute: str) -> dict[str, Floats]:
        frame = series[attribute].reindex(network.snapshots)
        return dict(zip(frame.columns, frame.to_numpy(dtype=float).T, strict=True))

    for name, static in zip(tables.static.index, tables.static.to_dict("records"), strict=True):
        if static.get("active", True):
            varying = {key: columns(key)[name] for key in series if name in columns(key)}
            span = Span(Source(f"{place.source.name}, {component} {name!r}"))
            yield Member(str(name), span, len(network.snapshots), static, varying)

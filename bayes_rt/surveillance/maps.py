"""GeoJSON as SVG paths."""

import json
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_rt.core.errors import InputError
from bayes_rt.data.read.sources import fetch
from bayes_rt.data.read.words import fold
from bayes_rt.data.reader import SEPARATOR

SIZE = 1000


def read_shapes(source: str | os.PathLike[str], regions: Iterable[str]) -> dict[str, str]:
    """Return each region's outline in a square of `SIZE`, by the property that names most."""
    names = {fold(name.rpartition(SEPARATOR)[2]): name for name in regions}
    content = fetch(source)
    try:
        features = [each for each in json.loads(content)["features"] if each.get("geometry")]
        properties = [each.get("properties") or {} for each in features]
        rings = [_rings(each["geometry"]) for each in features]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError):
        raise InputError(f"{source} is not a GeoJSON collection of features.") from None

    def named(key: str) -> dict[str, list[NDArray]]:
        found: dict[str, list[NDArray]] = {}
        for told, own in zip(properties, rings, strict=True):
            if own and (name := names.get(fold(told.get(key, "")))):
                found.setdefault(name, []).extend(own)
        return found

    shapes = max(
        map(named, sorted({key for told in properties for key in told})), key=len, default={}
    )
    if not shapes:
        raise InputError(f"No polygon in {source} has a property with a region's name.")
    points = np.concatenate([ring for own in shapes.values() for ring in own])
    latitude = points[:, 1].mean()
    stretch = np.array([np.cos(np.radians(latitude)) if abs(latitude) < 85 else 1, -1])
    corner, span = (points * stretch).min(axis=0), np.ptp(points * stretch, axis=0).max() or 1

    def path(ring: NDArray) -> str:
        pixels = np.rint((ring * stretch - corner) * SIZE / span).astype(int)
        moved = np.append(True, np.diff(pixels, axis=0).any(axis=1))
        return "M" + "L".join(f"{x} {y}" for x, y in pixels[moved]) + "Z"

    return {name: "".join(map(path, own)) for name, own in shapes.items()}


def _rings(geometry: dict[str, Any]) -> list[NDArray]:
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        return []
    polygons = (
        geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]
    )
    return [np.array(ring, float)[:, :2] for polygon in polygons for ring in polygon if ring]

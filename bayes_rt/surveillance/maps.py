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
    """Return each region's outline in a square of `SIZE`, by the property that names most.

    A name that several regions have counts only where another property names the parent.
    """
    namesakes: dict[str, dict[str, str]] = {}
    for region in regions:
        *above, own = map(fold, region.split(SEPARATOR))
        namesakes.setdefault(own, {})[above[-1] if above else ""] = region
    parents = {parent for each in namesakes.values() for parent in each} - {""}
    content = fetch(source)
    try:
        features = [each for each in json.loads(content)["features"] if each.get("geometry")]
        properties = [each.get("properties") or {} for each in features]
        rings = [_rings(each["geometry"]) for each in features]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError):
        raise InputError(f"{source} is not a GeoJSON collection of features.") from None

    keys = sorted({key for told in properties for key in told})
    texts = [{key: fold(told.get(key, "")) for key in keys} for told in properties]

    def named(key: str) -> dict[str, list[NDArray]]:
        others = (other for other in keys if other != key)
        above = max(others, key=lambda x: sum(told[x] in parents for told in texts), default=key)
        has_parents = any(told[above] in parents for told in texts) and above != key
        found: dict[str, list[NDArray]] = {}
        for told, own in zip(texts, rings, strict=True):
            possible = namesakes.get(told[key], {})
            if has_parents:
                name = possible.get(told[above])
            else:
                name = next(iter(possible.values())) if len(possible) == 1 else None
            if own and name:
                found.setdefault(name, []).extend(own)
        return found

    shapes = max(map(named, keys), key=len, default={})
    if not shapes:
        raise InputError(f"No polygon in {source} has a property with a region's name.")
    _join_across_date_line([ring for own in shapes.values() for ring in own])
    points = np.concatenate([ring for own in shapes.values() for ring in own])
    latitude = points[:, 1].mean()
    stretch = np.array([np.cos(np.radians(latitude)) if abs(latitude) < 85 else 1, -1])
    corner, span = (points * stretch).min(axis=0), np.ptp(points * stretch, axis=0).max() or 1

    def path(ring: NDArray) -> str:
        pixels = np.rint((ring * stretch - corner) * SIZE / span).astype(int)
        moved = np.append(True, np.diff(pixels, axis=0).any(axis=1))
        return "M" + "L".join(f"{x} {y}" for x, y in pixels[moved]) + "Z"

    return {name: "".join(map(path, own)) for name, own in shapes.items()}


def _join_across_date_line(rings: list[NDArray]) -> None:
    """Count longitudes from 0 to 360 where that halves the map, as for Alaska or Fiji."""
    longitudes = np.concatenate(rings)[:, 0]
    if np.abs(longitudes).max() <= 180 and np.ptp(longitudes % 360) < np.ptp(longitudes) / 2:
        for ring in rings:
            ring[:, 0] %= 360


def _rings(geometry: dict[str, Any]) -> list[NDArray]:
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        return []
    polygons = (
        geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]
    )
    return [np.array(ring, float)[:, :2] for polygon in polygons for ring in polygon if ring]

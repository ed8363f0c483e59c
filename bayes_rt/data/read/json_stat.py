"""JSON-stat cubes, as statistical offices publish them. A sparse cube stays sparse."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NotRequired, TypedDict, TypeGuard

import numpy as np
import pandas as pd

from bayes_rt.core.errors import InputError
from bayes_rt.data.limits import require_within

_HINT = "Ask for fewer dimensions."


class Category(TypedDict, total=False):
    """A dimension's codes, in order or with their places, and what each is called."""

    index: list[str] | dict[str, int]
    label: dict[str, str]


class Cube(TypedDict):
    """Values in a list, or by their places in it. The last dimension changes fastest."""

    id: NotRequired[list[str]]
    dimension: dict[str, Mapping[str, Category]]
    value: list[float | str | None] | dict[str, float | str | None]


def is_cube(content: object) -> TypeGuard[Cube]:
    """Whether some JSON is a cube."""
    is_object = isinstance(content, dict) and "value" in content
    return is_object and isinstance(content, dict) and isinstance(content.get("dimension"), dict)


def cube_in(content: object) -> Cube | None:
    """Return the cube that some JSON is, or that it holds alone."""
    if isinstance(content, dict) and len(content) == 1:
        (content,) = content.values()
    return content if is_cube(content) else None


def cells_of(cube: Cube) -> pd.DataFrame:
    """Return a row for each cell. Of a cube that is mostly empty, only those with a value."""
    dimensions, given = cube["dimension"], cube["value"]
    names = cube.get("id") or [*dimensions["id"]]
    labels = [_labels(dimensions[name]["category"]) for name in names]
    shape = [len(each) for each in labels]
    size = math.prod(shape)
    require_within("cells", len(given) * (len(names) + 1), _HINT)
    if size > np.iinfo(np.int64).max or (isinstance(given, list) and len(given) != size):
        raise InputError(f"The JSON-stat cube has {len(given):,} values for {size:,} cells.")
    if isinstance(given, dict):
        values = pd.Series([*given.values()], [*map(int, given)], dtype=object).sort_index()
    else:
        values = pd.Series(given, dtype=object)
    values = values.dropna()
    if 2 * len(values) >= size:
        values = values.reindex(range(size))
    places = np.unravel_index(values.index.to_numpy(np.int64), shape)
    columns = zip(names, places, labels, strict=True)
    frame = pd.DataFrame(
        {name: pd.Categorical.from_codes(x, pd.Index(own)) for name, x, own in columns}
    )
    return frame.assign(value=values.to_numpy())


def _labels(category: Category) -> list[str]:
    """Return a dimension's labels in order. Those that recur have their codes beside them."""
    index = category.get("index") or list(category["label"])
    codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
    labels = [str(category.get("label", {}).get(code, code)) for code in codes]
    uses = Counter(map(str.casefold, labels))
    pairs = zip(labels, codes, strict=True)
    return [label if uses[label.casefold()] == 1 else f"{label} ({x})" for label, x in pairs]

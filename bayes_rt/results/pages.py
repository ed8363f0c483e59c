"""Self-contained HTML pages. Every value is escaped."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from bayes_rt.core.summaries import percent
from bayes_rt.data.cases import label


def render(template: str, **values: Any) -> str:
    """Fill a template."""
    return _environment().get_template(template).render(**values)


def cell(value: object) -> str:
    """Return a table's cell as people read it."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        if abs(value) >= 1e12:
            return f"{value:.2g}"
        if abs(value) >= 100 or value.is_integer():
            return f"{value:,.0f}"
        return f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2g}"
    return label(value)


def _rows(table: pd.DataFrame) -> list[list[str]]:
    flat = table.reset_index()
    for name, heading in (("p_above_1", "P(R>1)"), ("p_decrease", "P(fall)")):
        if name in flat:
            flat[name] = flat[name].map(percent, na_action="ignore")
            flat = flat.rename(columns={name: heading})
    return [[str(name).replace("_", " ") for name in flat], *flat.map(cell).to_numpy().tolist()]


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(sorted(Path(__file__).parents[1].glob("*/templates"))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "cell": cell,
        "rows": _rows,
        "percent": percent,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment

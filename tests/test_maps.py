"""Finding regions' outlines in GeoJSON."""

import json
import re

from bayes_rt.surveillance.maps import SIZE, read_shapes


def shapes(folder, regions, *places):
    features = [
        {
            "properties": properties,
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1]]]},
        }
        for x, properties in places
    ]
    (path := folder / "map.json").write_text(json.dumps({"features": features}))
    found = read_shapes(path, regions)
    return {name: [int(x) for x in re.findall(r"M(\d+)", text)] for name, text in found.items()}


def test_namesakes_are_told_apart_by_their_parents(tmp_path):
    places = [(x, {"name": "Lake", "state": state}) for x, state in enumerate(("A", "B", "C"))]
    found = shapes(tmp_path, ["A", "B", "A / Lake", "B / Lake", "B / Hill"], *places)
    assert found == {"A / Lake": [0], "B / Lake": [SIZE // 2]}


def test_a_namesake_whose_parent_is_not_named_is_left_off(tmp_path):
    places = [(0, {"name": "Lake"}), (1, {"name": "Lake"}), (2, {"name": "Hill"})]
    assert shapes(tmp_path, ["A / Lake", "B / Lake", "B / Hill"], *places) == {"B / Hill": [0]}


def test_a_country_across_the_date_line_is_in_one_piece(tmp_path):
    found = shapes(tmp_path, ["West", "East"], (178, {"name": "West"}), (-179, {"name": "East"}))
    assert found == {"West": [0], "East": [SIZE * 3 // 4]}

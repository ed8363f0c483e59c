"""Results never cost the user a file, and names in any script can be drawn."""

import warnings

from bayes_rt.core.files import write_files
from bayes_rt.results import style


def test_a_file_that_we_did_not_write_is_kept_and_our_own_are_replaced(tmp_path, caplog):
    (tmp_path / "rt.csv").write_text("mine")
    (tmp_path / "nowcast.csv").write_text("mine too")
    write_files(tmp_path, {"rt.csv": "first", "changes.csv": "first"}, ["nowcast.csv"])
    write_files(tmp_path, {"rt.csv": "second"}, ["nowcast.csv", "changes.csv"])
    assert len(caplog.records) == 1 and "rt.kept.csv" in caplog.text
    (tmp_path / "rt.csv").write_text("edited")
    write_files(tmp_path, {"rt.csv": "third"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "rt.csv": "third",
        "rt.kept.csv": "mine",
        "rt.kept-2.csv": "edited",
        "nowcast.csv": "mine too",
    }


def test_a_folder_of_the_first_release_is_ours(tmp_path):
    (tmp_path / "summary.json").write_text('{"versions": {"bayes_rt": "0.1.0"}}')
    write_files(tmp_path, {"summary.json": "{}"})
    assert [path.name for path in tmp_path.iterdir()] == ["summary.json"]


def test_a_name_in_any_script_draws_with_no_warning(tmp_path, caplog):
    figure, _ = style.panels()
    style.title(figure, "陽性者数 확진자 ผู้ป่วย मामले")
    with warnings.catch_warnings(action="error"):
        figure.savefig(tmp_path / "a.png", bbox_inches="tight")
    assert not caplog.records


def test_a_character_that_the_usual_font_lacks_comes_from_another():
    figure, _ = style.panels()
    text = figure.text(0.5, 0.5, "ⓐ")  # Matplotlib ships it in STIX, and not in DejaVu Sans.
    style.png(figure)
    assert len(text.get_fontfamily()) == 2

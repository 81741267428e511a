import pytest

from ptychobench.app.model.words import in_one_word, light_word, reworded
from ptychobench.core import Experiment, load


def test_a_message_names_fields_by_their_titles_and_leaves_files_alone():
    message = "window.outer_zone_nm needs pixel_um. See my_scan.h5, or data/pixel_um."
    experiment = Experiment(window="zone-plate")
    title = experiment.field("window.outer_zone_nm").title
    assert reworded(message, experiment) == f"“{title}” needs “Pixel size”. See my_scan.h5, or data/pixel_um."


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Windows overlap, and the window moves.", "Probes overlap, and the probe moves."),
        ("The probe is wider than its window.", "The probe is wider than its window."),
    ],
)
def test_the_light_has_one_name(text, wanted):
    assert in_one_word(text, light_word(load("unknown-probe"))) == wanted
    assert light_word(load("paper-1d")) == "window"

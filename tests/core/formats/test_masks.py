import json

import gdstk
import numpy as np
import pytest
from PIL import Image

from ptychobench.app.cli import main
from ptychobench.core import InputError, load, plan
from ptychobench.core.experiments.simulate import designed_window
from ptychobench.core.figures.mask_sheet import mask_facts
from ptychobench.core.formats.experiment import save_experiment
from ptychobench.core.formats.masks import export_mask, import_mask, plate_of
from ptychobench.core.studies.mask_search import MaskSearch, random_mask

LASER = load("laser-bench").replace(
    {"detector.camera": 384, "specimen.width_um": 150, "solvers.0.iterations": 4}
)
X_RAYS = load("zone-plate-bench").replace({"specimen.width_um": 0.4})
GLASS = MaskSearch(pitch_um=30, distance_mm=1, levels=4, index=1.46)
GOLD = MaskSearch(plane="pupil", pitch_um=16, levels=3, delta=4.8e-5, beta=5e-6)


def masked(bench, limits):
    return bench.replace(random_mask(bench, limits))


@pytest.mark.parametrize("suffix", [".gds", ".png", ".tif"])
@pytest.mark.parametrize(("bench", "limits"), [(LASER, GLASS), (X_RAYS, GOLD)])
def test_a_mask_read_back_gives_the_same_probe(tmp_path, suffix, bench, limits):
    export_mask(path := tmp_path / f"mask{suffix}", before := masked(bench, limits))
    after = bench.replace(import_mask(path, bench))
    np.testing.assert_allclose(designed_window(after), designed_window(before), atol=1e-12)
    assert suffix == ".gds" or Image.open(path).size == before.window.mask.values.shape


def test_gdsii_has_a_layer_for_each_etch_in_its_place(tmp_path):
    turns = np.array([[0, 0.25], [0.5, 0.75]])  # glass: a quarter more phase is three quarters etched away
    export_mask(tmp_path / "mask.gds", design := LASER.replace(GLASS.changes(turns, "steps")))
    (cell,) = gdstk.read_gds(tmp_path / "mask.gds", unit=1e-6).top_level()
    corners = [(-15, 15), (15, 15), (-15, -15), (15, -15)]
    half, quarter = (gdstk.inside(corners, cell.get_polygons(layer=n, datatype=0)) for n in (1, 2))
    assert (half, quarter) == ((False, True, True, False), (False, True, False, True))
    assert np.allclose(cell.bounding_box(), [(-30, -30), (30, 30)])
    assert [each.depth_m for each in plate_of(design).etches()] == pytest.approx(
        [633e-9 / 0.92, 633e-9 / 1.84]
    )
    assert dict(mask_facts(plate_of(design)))["Place"] == "1 mm before the specimen"


def test_what_cannot_be_made_or_read_is_refused_in_words(tmp_path):
    for design, words in (
        (LASER, "no mask"),
        (masked(LASER, GLASS).replace({"window.mask_levels": None}), "number of levels"),
        (masked(LASER, GLASS).replace({"window.mask_holds": "transmission"}), "more than a phase"),
    ):
        with pytest.raises(InputError, match=words):
            export_mask(tmp_path / "mask.gds", design)
    assert not list(tmp_path.glob("*.gds"))
    export_mask(path := tmp_path / "mask.gds", masked(LASER, GLASS))
    for content in (b"no mask at all", path.read_bytes()[:300]):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"mask\.gds"):
            import_mask(path, LASER)
    for limits, words in (
        ({"pitch_um": 1}, "at least"),
        ({"pitch_um": 900}, "at most"),
        ({"distance_mm": 9}, "within 5 mm"),
    ):
        with pytest.raises(InputError, match=words):
            random_mask(LASER, GLASS.model_copy(update=limits))


@pytest.mark.slow
def test_the_command_line_exports_a_mask_whose_plan_is_the_same(tmp_path, capsys):
    design, (bare, full, gds, sheet) = (
        masked(LASER, GLASS),
        (tmp_path / n for n in ("a.toml", "b.toml", "m.gds", "s.pdf")),
    )
    save_experiment(LASER, bare)
    save_experiment(design, full)
    assert main(["plan", str(full), "--export-mask", str(gds), "--sheet", str(sheet)]) == 0
    assert "Resolution" in capsys.readouterr().out
    assert sheet.read_bytes().count(b"/Type /Page ") == 1
    assert main(["plan", str(bare), "--mask", str(gds), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(json.dumps(plan(design).as_json()))

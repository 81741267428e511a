"""TIFF stacks and folders of images."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scan_files import (
    SCAN,
    read,
)

from ptychobench.core.formats.images import read_image
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import read_scan

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "zstd", "packbits"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "u4", "i8", "f2", "f4", "f8"])
def test_tiff(tmp_path, dtype, compression, byteorder):
    stack = np.random.default_rng(0).uniform(0, 250, (5, 6, 7)).astype(dtype)
    predictor = compression == "zlib" and dtype != "i8"
    options = {"compression": compression, "byteorder": byteorder, "predictor": predictor}
    tifffile.imwrite(tmp_path / "a.tif", stack, **options)
    frames = read_scan(tmp_path / "a.tif", ImportOptions()).frames
    assert frames.dtype == dtype
    assert np.array_equal(frames[1:], stack[1:])
    scale = np.iinfo(dtype).max if stack.dtype.kind in "iu" else 1
    assert np.array_equal(read_image(tmp_path / "a.tif"), stack / scale)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_tiff_orientation_is_pillows(tmp_path, orientation):
    image = np.arange(42, dtype=np.uint8).reshape(6, 7)
    tifffile.imwrite(tmp_path / "a.tif", image, extratags=[(274, "H", 1, orientation)])
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(image).save(tmp_path / "a.png", exif=exif)
    assert np.array_equal(read_image(tmp_path / "a.tif"), read_image(tmp_path / "a.png"))


def test_tiff_written_page_by_page_and_in_parts(tmp_path):
    (tmp_path / "parts").mkdir()
    for number, part in enumerate(np.array_split(SCAN.centred, 12)):
        for frame in part:
            tifffile.imwrite(tmp_path / "parts" / f"run_{number}.tif", frame, append=True)
    SCAN.table(tmp_path / "parts" / "positions.csv")
    SCAN.assert_is(read(tmp_path / "parts"))
    SCAN.assert_is(read(tmp_path / "parts" / "run_3.tif"))


def test_a_bench_folder_of_png_with_darks(tmp_path):
    counts = np.round(SCAN.centred * (3000 / SCAN.centred.max()))
    for name, frame in [*enumerate(counts + 100), ("dark_1", 99), ("dark_2", 101)]:
        Image.fromarray(np.uint16(np.broadcast_to(frame, (24, 24)))).save(tmp_path / f"{name}.png")
    SCAN.table(tmp_path / "positions.csv")
    assert np.array_equal(np.fft.fftshift(read(tmp_path).frames.values, axes=(1, 2)), counts)

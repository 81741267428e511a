import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from reference import gaussian
from scipy.io import loadmat

from ptychobench.core import InputError
from ptychobench.core.formats.arrays import read_array, write_arrays

GREY = (np.arange(48).reshape(6, 8) * 5).astype(np.uint8)


def turned(path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(path, exif=exif, quality=100)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("grey.png", Image.fromarray(GREY).save),
        ("deep.png", Image.fromarray(GREY * np.uint16(257)).save),
        ("palette.png", Image.fromarray(GREY).convert("P").save),
        ("alpha.png", Image.fromarray(GREY).convert("RGBA").save),
        ("turned.jpg", turned),
        ("float.tif", lambda path: tifffile.imwrite(path, GREY / np.float32(255))),
        (
            "colour.tif",
            lambda path: tifffile.imwrite(path, np.dstack([GREY * np.uint16(257)] * 3), photometric="rgb"),
        ),
        ("lzw.tif", lambda path: Image.fromarray(GREY).save(path, compression="tiff_lzw")),
    ],
)
def test_images_read_as_their_clean_twin(tmp_path, name, write):
    write(tmp_path / name)
    np.testing.assert_allclose(
        read_array(tmp_path / name, "image").values, GREY / 255, atol=0.01 if "jpg" in name else 1e-6
    )


@pytest.mark.parametrize("shape", [(5,), (2,), (3, 4), (3, 2)])
@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".csv"])
def test_a_window_comes_back_exactly(tmp_path, suffix, shape):
    write_arrays(tmp_path / f"window{suffix}", {"window": gaussian(shape)})
    np.testing.assert_array_equal(read_array(tmp_path / f"window{suffix}").values, gaussian(shape))


def test_matlab_7_3(tmp_path):
    values, path = gaussian((3, 4)), tmp_path / "new.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["w"] = np.rec.fromarrays([values.T.real, values.T.imag], names="real,imag")
        file["w"].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(read_array(path).values, values)


def test_exports_open_in_other_libraries(tmp_path):
    arrays = {"truth": gaussian((3, 4)), "blockpr-plus": gaussian((3, 4), 1)}
    write_arrays(tmp_path / "a.mat", arrays)
    write_arrays(tmp_path / "a.tif", arrays)
    np.testing.assert_array_equal(loadmat(tmp_path / "a.mat")["blockpr_plus"], arrays["blockpr-plus"])
    np.testing.assert_allclose(
        tifffile.imread(tmp_path / "a.tif", key=1), np.angle(arrays["truth"]), rtol=1e-6
    )


def test_one_of_several_arrays_is_chosen_by_name(tmp_path):
    np.savez(tmp_path / "two.npz", a=[1, 2], b=[3, 4])
    with pytest.raises(InputError, match=r"two\.npz::a"):
        read_array(tmp_path / "two.npz")
    assert read_array(f"{tmp_path}/two.npz::b").values.tolist() == [3, 4]


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}, 1], object))
    with pytest.raises(InputError, match=r"objects\.npy"):
        read_array(tmp_path / "objects.npy")


def test_a_declared_size_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        )
    with pytest.raises(InputError, match="limit"):
        read_array(tmp_path / "huge.npy")

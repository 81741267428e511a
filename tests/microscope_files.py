"""One cube as electron microscopes save it: by RosettaSciIO's writers, or after the formats' descriptions."""

import struct

import h5py
import numpy as np
from scan_files import RASTER

CUBE = np.random.default_rng(0).poisson(RASTER.cube * 180 / RASTER.cube.max()).astype(np.uint16)
STEP_NM, SAMPLE_M, VOLTAGE = 0.075, 2.5e-11, 200.0
PER_NM = 1e-9 / (24 * SAMPLE_M)
MRAD = PER_NM * 2.5079340
TYPED = {"step": f"{STEP_NM} nm", "voltage": VOLTAGE, "pixel_angle": MRAD}
SCAN_AXES = [(STEP_NM, "nm")] * 2


def signal(cube=CUBE, axes=(*SCAN_AXES, (PER_NM, "1/nm"), (PER_NM, "1/nm")), **column):
    return {
        "data": cube,
        "axes": [
            {"name": f"axis {n}", "size": size, "offset": 0.0, "navigate": n < cube.ndim - 2}
            | {"units": unit, "index_in_array": n}
            | ({"scale": scale} if np.isscalar(scale) else {"axis": scale})
            for n, (size, (scale, unit)) in enumerate(zip(cube.shape, axes, strict=True))
        ],
        "metadata": {
            "General": {"title": "scan"},
            "Signal": {"signal_type": ""},
            "Acquisition_instrument": {"TEM": {"beam_energy": VOLTAGE, **column}},
        },
        "original_metadata": {"microscope": {"voltage": VOLTAGE}},
        "attributes": {"_lazy": False, "ragged": False},
        "tmp_parameters": {},
        "package_info": {"name": "hyperspy", "version": "2.0"},
        "learning_results": {},
        "models": {},
    }


def hspy(path, content=None, chunks=(4, 3, 24, 24)):
    from rsciio.hspy import file_writer

    file_writer(str(path), content or signal(), chunks=chunks, show_progressbar=False)


def zspy(path):
    from rsciio.zspy import file_writer

    content = signal(axes=(*SCAN_AXES, (MRAD, "mrad"), (MRAD, "mrad")))
    file_writer(str(path), content, chunks=(4, 3, 24, 24), show_progressbar=False)


def emd(path):
    from rsciio.emd import file_writer

    file_writer(str(path), signal())


def berkeley(path, reverse=False):
    """As ncempy writes it, in one piece."""
    axes = [(STEP_NM, "[n_m]")] * 2 + [(PER_NM, "[n_m^-1]")] * 2
    with h5py.File(path, "w") as file:
        file.attrs.update(version_major=0, version_minor=2)
        file.create_group("microscope").attrs["voltage"] = 1000 * VOLTAGE
        group = file.create_group("data/scan")
        group.attrs["emd_group_type"], group["data"] = 1, CUBE.T if reverse else CUBE
        for number, (scale, unit) in enumerate(axes[::-1] if reverse else axes, 1):
            group[f"dim{number}"] = scale * np.arange(group["data"].shape[number - 1])
            group[f"dim{number}"].attrs.update(name=f"axis {number}", units=unit)


def blockfile(path):
    """A camera length of 0.1 m."""
    start, per_metre = 4096 + 90, round(1e4 / MRAD)
    head = struct.pack("<6sH3I5H", b"IMGBLO", 258, 4096, start, 0, 24, 0, 10, 9, 0)
    head += struct.pack("<2dIHId", STEP_NM, STEP_NM, 200_000, per_metre, 1000, 45000.0)
    frames = (b"\xaa\x55\0\0\0\0" + frame.astype(np.uint8).tobytes() for frame in CUBE.reshape(-1, 24, 24))
    path.write_bytes(head.ljust(start, b"\0") + b"".join(frames))


def merlin(path, kind="U16"):
    head = f"MQ1,000001,00384,01,0024,0024,{kind},   1x1,01,MQ1A,2024-01-01T12:00:00.0Z,1000000ns,12,"
    frames = CUBE.reshape(-1, 24, 24)[:, ::-1].astype(">u2")
    path.write_bytes(b"".join(head.encode().ljust(384) + frame.tobytes() for frame in frames))
    lines = "HDR,\t", "Frames in Acquisition (Number):\t90", "Frames per Trigger (Number):\t10", "End\t"
    path.with_suffix(".hdr").write_bytes("\r\n".join(lines).encode())


def mrc(path, order="<"):
    head = bytearray(1024)
    struct.pack_into(f"{order}10i", head, 0, 24, 24, 90, 6, 0, 0, 0, 24, 24, 10)
    struct.pack_into(f"{order}2i", head, 88, 401, 0)
    head[208:214] = b"MAP " + (b"DD" if order == "<" else b"\x11\x11")
    path.write_bytes(head + CUBE.astype(f"{order}u2").tobytes())


def gatan(path, detector_first=False, shape=None):
    """A tree of tags. Version 4 has longer numbers than version 3, and gives each tag's length."""
    four = path.suffix == ".dm4"
    codes = {"uint16": 4, "uint32": 5, "float32": 6, "float64": 7}

    def numbers(*values):
        return struct.pack(f">{len(values)}{'q' if four else 'i'}", *values)

    def group(items):
        pairs = items.items() if isinstance(items, dict) else [("", each) for each in items]
        return b"\0\0" + numbers(len(pairs)) + b"".join(tag(*pair) for pair in pairs)

    def tag(name, value):
        if nested := isinstance(value, dict | list):
            body = group(value)
        else:
            value = np.array([*map(ord, value)], np.uint16) if isinstance(value, str) else np.asarray(value)
            code = codes[value.dtype.name]
            body = b"%%%%" + (numbers(3, 20, code, value.size) if value.ndim else numbers(1, code))
            body += value.tobytes()
        head = struct.pack(">BH", 20 if nested else 21, len(name)) + name.encode()
        return head + (numbers(len(body)) if four else b"") + body

    axes, cube = [*SCAN_AXES, (PER_NM, "1/nm"), (PER_NM, "1/nm")], CUBE
    if detector_first:
        axes, cube = axes[::-1], CUBE.transpose(2, 3, 0, 1)
    scales = [{"Origin": 0.0, "Scale": scale, "Units": unit} for scale, unit in axes[::-1]]
    data = {"Calibrations": {"Dimension": scales}, "Data": cube, "DataType": np.uint32(10)}
    data["Dimensions"] = [np.uint32(n) for n in (shape or cube.shape)[::-1]]
    image = {"ImageData": data, "ImageTags": {"Microscope Info": {"Voltage": 1000 * VOLTAGE}}, "Name": "scan"}
    body = group({"ImageList": [image]})
    path.write_bytes(
        struct.pack(">i", 3 + four) + numbers(len(body)) + struct.pack(">i", 1) + body + bytes(8)
    )


def stempy(path, version=3, **sizes):
    """With two frames at each position."""
    events = [np.repeat(np.arange(24 * 24), frame.ravel()) for frame in CUBE.reshape(-1, 24, 24)]
    lists = [each[half::2] for each in events for half in (0, 1)]
    owners = np.arange(90)
    if version < 3:
        lists, owners = lists[::2] + lists[1::2], np.tile(owners, 2)
    with h5py.File(path, "w") as file:
        file.attrs["version"] = version
        frames = file.create_dataset("electron_events/frames", (180,), h5py.vlen_dtype(np.uint32))
        for number, each in enumerate(lists):
            frames[number] = each
        frames.attrs.update({"Nx": 24, "Ny": 24} | sizes)
        file.create_dataset("electron_events/scan_positions", data=owners).attrs.update(Nx=10, Ny=9)

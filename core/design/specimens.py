"""Specimens: a parameter model and a builder for each."""

import itertools
from typing import ClassVar, Literal

import numpy as np

from ..arrays import Array, Frozen, Shape, as_finite, complex_normal, format_shape, random_stream, unit
from ..errors import InputError
from ..limits import MAX_SAMPLES
from ..optics.layout import checked_shape
from ..parameters import Kind, OneOf, parameter, seed_parameter
from .lengths import Lengths, length_parameter
from .shapes import centred_axes, resample, smooth_field, stretch


class Specimen(Kind, Lengths):
    periodic: bool = parameter(True, "Periodic", "The window wraps round at the edges, as in the paper.")

    @property
    def shape(self) -> Shape:
        raise NotImplementedError

    def build(self) -> Array:
        raise NotImplementedError

    def surrounded(self, margin: int) -> Array:
        """With `margin` more samples on each axis, half on either side, which go on as its edge does."""
        return np.pad(self.build(), (margin // 2, margin - margin // 2), mode="edge")


class SizedSpecimen(Specimen):
    """A specimen that can be made at any size."""

    framed: ClassVar[bool] = False  # whether it is one figure that fills its size, and not an endless pattern

    ndim: Literal[1, 2] = parameter(1, "Dimensions", "A line or a plane.")
    size: int = parameter(
        64,
        "Size d",
        "Samples along the line, or rows of the plane.",
        ge=2,
        le=MAX_SAMPLES,
        slider=(8, 1024),
        log=True,
        unit="samples",
    )
    width_um: float | None = length_parameter(
        "Width",
        "To be imaged, in place of the size. The middle of the beam goes all over it.",
        instead_of="size",
    )
    columns: int | None = parameter(
        None,
        "Columns",
        "For a plane that is not square.",
        ge=2,
        le=MAX_SAMPLES,
        advanced=True,
        unit="samples",
        unset="as rows",
    )
    columns_um: float | None = length_parameter(
        "Width across", "For a plane that is not square.", instead_of="columns", advanced=True
    )

    @property
    def shape(self) -> Shape:
        lengths = (self.size, self.columns or self.size)[: self.ndim]
        return checked_shape(lengths, "The specimen", "specimen.size")

    def surrounded(self, margin: int) -> Array:
        if self.framed:
            return super().surrounded(margin)
        larger = {"size": self.size + margin, "columns": self.columns and self.columns + margin}
        return self.model_copy(update=larger).build()


class Random(SizedSpecimen):
    seed: int = seed_parameter()

    @property
    def rng(self) -> np.random.Generator:
        return random_stream(self.seed, "specimen")


class GaussianSpecimen(Random):
    """Independent complex Gaussian samples: the paper's test signal."""

    kind = "gaussian"
    title = "Complex Gaussian"

    real: bool = parameter(False, "Real", "Real samples, which change sign.")

    def build(self) -> Array:
        return (
            self.rng.standard_normal(self.shape) + 0j if self.real else complex_normal(self.rng, self.shape)
        )


class Gap(Random):
    """Complex Gaussian samples with runs of zeros, which cut the chain of phases."""

    kind = "gap"
    title = "With gaps of zeros"

    width: int = parameter(
        12, "Gap width", "Zeros in each run.", ge=1, le=MAX_SAMPLES, slider=(1, 32), unit="samples"
    )
    gap_um: float | None = length_parameter(
        "Real gap width", "In place of that in samples.", instead_of="width"
    )
    count: int = parameter(2, "Gaps", "Two cut a periodic specimen in two; one only opens it.", ge=1, le=1000)

    def build(self) -> Array:
        x = complex_normal(self.rng, self.shape)
        pitch = self.shape[-1] // self.count
        if self.width >= pitch:
            raise InputError(
                f"{self.count} gaps of {self.width} leave nothing of {self.shape[-1]} samples. "
                "Use fewer or narrower gaps.",
                "specimen.width",
            )
        for gap in range(self.count):
            start = gap * pitch + (pitch - self.width) // 2
            x[..., start : start + self.width] = 0
        return x


class Sparse(Random):
    """A few large samples, among zeros or faint ones."""

    kind = "sparse"
    title = "Sparse"

    count: int = parameter(
        8, "Sparsity s", "How many samples are large.", ge=1, le=MAX_SAMPLES, slider=(1, 64)
    )
    tail: float = parameter(
        0.0,
        "Tail",
        "The norm of all other samples, as a share of that of the large ones.",
        ge=0,
        le=1,
        slider=(0, 0.2),
    )

    def build(self) -> Array:
        rng, x = self.rng, np.zeros(self.shape, complex)
        if self.count > x.size:
            raise InputError(
                f"{self.count} large samples do not fit in {x.size}. Use fewer.", "specimen.count"
            )
        places, values = rng.choice(x.size, self.count, replace=False), complex_normal(rng, (self.count,))
        if self.tail:
            x += complex_normal(rng, self.shape) * (self.tail * np.linalg.norm(values) / np.sqrt(x.size))
        x.flat[places] = values
        return x


class Shaded(SizedSpecimen):
    """A specimen drawn as two patterns between 0 and 1, one for magnitude and one for phase."""

    absorption: float = parameter(
        0.5, "Absorption", "How far the darkest magnitude falls below 1.", ge=0, le=1, slider=(0, 1)
    )
    phase_range: float = parameter(
        2.0,
        "Phase range",
        "From the lowest phase to the highest.",
        ge=0,
        le=1000,
        slider=(0, 6.28),
        unit="rad",
    )

    def patterns(self) -> tuple[Array, Array]:
        raise NotImplementedError

    def build(self) -> Array:
        magnitude, phase = self.patterns()
        return (1 - self.absorption * (1 - magnitude)) * np.exp(1j * self.phase_range * (phase - 0.5))


class Smooth(Shaded):
    """Random magnitude and phase that vary slowly."""

    kind = "smooth"
    title = "Smooth random"

    scale: float = parameter(
        4.0, "Feature size", "The width of the blur.", gt=0, le=1e6, slider=(0.5, 20), unit="samples"
    )
    scale_um: float | None = length_parameter(
        "Real feature size", "In place of that in samples.", instead_of="scale"
    )
    seed: int = seed_parameter()

    def patterns(self) -> tuple[Array, Array]:
        field = smooth_field(random_stream(self.seed, "specimen"), self.shape, self.scale)
        return stretch(field.real), stretch(field.imag)


class Steps(Shaded):
    """Flat pieces with sharp edges between them."""

    kind = "steps"
    title = "Steps"
    framed = True

    count: int = parameter(6, "Pieces", "Along each axis.", ge=1, le=2048, slider=(2, 32))
    seed: int = seed_parameter()

    def patterns(self) -> tuple[Array, Array]:
        pieces = np.ix_(*(np.arange(n) * self.count // n for n in self.shape))
        magnitude, phase = random_stream(self.seed, "specimen").random((2, *[self.count] * self.ndim))
        return stretch(magnitude)[pieces], stretch(phase)[pieces]


class SiemensStar(Shaded):
    """Spokes that narrow towards the centre: the usual test of resolution. In 1-D, bars that narrow."""

    kind = "siemens-star"
    title = "Siemens star"
    framed = True

    spokes: int = parameter(12, "Spokes", "Dark spokes in all.", ge=1, le=1000, slider=(4, 48))

    def patterns(self) -> tuple[Array, Array]:
        axes = centred_axes(self.shape)
        if self.ndim == 1:
            dark = 1.0 * (np.sin(2 * np.pi * self.spokes * (axes[0] / self.size + 0.5) ** 2) > 0)
        else:  # distances to the edges, in samples, give the spokes soft borders
            radius = np.hypot(*axes)
            to_edge = np.sin(self.spokes * np.arctan2(axes[0], axes[1])) * radius / self.spokes
            dark = np.clip(to_edge + 0.5, 0, 1) * np.clip(0.46 * min(self.shape) - radius + 0.5, 0, 1)
        return 1 - dark, dark


class Lattice(Random):
    """A sheet of atoms as electrons see it: peaks of phase on a honeycomb. In 1-D, a chain of them."""

    kind = "lattice"
    title = "Atomic lattice"

    spacing: float = parameter(
        12.0, "Spacing", "The lattice constant.", ge=2, le=1e6, slider=(4, 40), unit="samples"
    )
    spacing_nm: float | None = length_parameter(
        "Real spacing", "In place of that in samples.", "nm", instead_of="spacing"
    )
    width: float = parameter(
        0.09, "Atom width", "Its standard deviation, as a share of the spacing.", ge=0.01, le=0.3
    )
    peak_phase: float = parameter(0.6, "Phase", "At a heavy atom.", ge=0, le=100, slider=(0, 3), unit="rad")
    light_atom: float = parameter(
        0.6, "Light atom", "Its phase, as a share of a heavy atom's.", ge=0, le=1, slider=(0, 1)
    )
    vacancies: float = parameter(
        0.05, "Vacancies", "The share of light atoms that are missing.", ge=0, le=1, slider=(0, 0.5)
    )

    def build(self) -> Array:
        cell = np.array([[np.sqrt(3) / 2, 0.5], [0, 1]]) if self.ndim == 2 else np.eye(1)  # rows: its edges
        places = np.moveaxis(np.indices(self.shape), 0, -1) @ np.linalg.inv(cell * self.spacing)  # in cells
        corner = np.floor(places).astype(int)
        corner_of_first = corner.reshape(-1, self.ndim).min(axis=0) - 1
        cells = corner.reshape(-1, self.ndim).max(axis=0) - corner_of_first + 2
        light = self.light_atom * (self.rng.random(cells) >= self.vacancies)
        phase = np.zeros(self.shape)
        for neighbour in itertools.product((-1, 0, 1), repeat=self.ndim):
            site = corner + neighbour
            weight = light[tuple(np.moveaxis(site - corner_of_first, -1, 0))]
            for strength, offset in ((1.0, 0.0), (weight, 1 / (self.ndim + 1))):
                distance = np.linalg.norm((places - site - offset) @ cell, axis=-1)
                phase += strength * np.exp(-0.5 * (distance / self.width) ** 2)
        return np.exp(1j * self.peak_phase * phase)


class Phantom(Shaded):
    """The head phantom of Shepp and Logan, with raised contrast. In 1-D, its middle column."""

    kind = "phantom"
    title = "Phantom"
    framed = True

    def patterns(self) -> tuple[Array, Array]:
        axes = [2 * axis / n for axis, n in zip(centred_axes(self.shape), self.shape, strict=True)]
        y, x = -axes[0], axes[1] if self.ndim == 2 else 0.0
        density = np.zeros(self.shape)
        for value, width, height, right, up, degrees in _ELLIPSES:
            turned = (x - right + 1j * (y - up)) * np.exp(-1j * np.radians(degrees))
            density += value * ((turned.real / width) ** 2 + (turned.imag / height) ** 2 <= 1)
        density = stretch(density)
        return 1 - density, np.sqrt(density)


_ELLIPSES = (
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


class Pictured(Shaded):
    framed = True

    magnitude: Frozen | None = parameter(
        None, "Magnitude", "The image that gives the magnitude.", holds="image"
    )
    phase: Frozen | None = parameter(None, "Phase", "The image that gives the phase.", holds="image")

    def patterns(self) -> tuple[Array, Array]:
        return self._pattern("magnitude", 1.0), self._pattern("phase", 0.5)

    def _pattern(self, name: str, flat: float) -> Array:
        image: Frozen | None = getattr(self, name)
        if image is None:
            return np.full(self.shape, flat)
        values = as_finite(image.values, f"the {name} image", f"specimen.{name}")
        if values.ndim > 2 or values.dtype.kind == "c":
            raise InputError(
                f"The {name} image is {format_shape(values.shape)} of {values.dtype}. Give one real image, "
                "or choose the specimen “From a file” for complex values.",
                f"specimen.{name}",
            )
        return stretch(resample(values, self.shape), flat)


class Images(Pictured):
    """One image for the magnitude and one for the phase, cropped and scaled to fit.

    In 1-D, the middle row.
    """

    kind = "images"
    title = "Images"


class SwappedPhases(Pictured):
    """The Fourier magnitudes of one image with the Fourier phases of another."""

    kind = "swapped-phases"
    title = "Swapped Fourier phases"

    absorption: float = parameter(1.0, "Absorption", "", ge=0, le=1, hidden=True)
    phase_range: float = parameter(0.0, "Phase range", "", ge=0, hidden=True)

    def build(self) -> Array:
        first, second = (np.fft.fftn(pattern) for pattern in self.patterns())
        mixed = np.fft.ifftn(np.abs(first) * unit(second)).real
        return 0.1 + 0.9 * stretch(mixed) + 0j


class ArraySpecimen(Specimen):
    """Complex values from a file, or painted, taken as they are."""

    kind = "array"
    title = "From a file, or painted"

    values: Frozen | None = parameter(None, "Values", "A line or a plane of complex values.")

    @property
    def shape(self) -> Shape:
        return checked_shape(self._values().shape, "The specimen", "specimen.values")

    def build(self) -> Array:
        return as_finite(self._values(), "the specimen", "specimen.values").astype(complex)

    def _values(self) -> Array:
        if self.values is None:
            raise InputError("The specimen has no values yet. Choose a file.", "specimen.values")
        return self.values.values


SPECIMENS = OneOf[Specimen](
    "specimen",
    GaussianSpecimen,
    Smooth,
    Steps,
    Sparse,
    Gap,
    SiemensStar,
    Lattice,
    Phantom,
    Images,
    SwappedPhases,
    ArraySpecimen,
)

"""The propagators, from the folder of their stage."""

from .propagation.base import PerPrecision, Propagator
from .propagation.far_field import FarField, dft_matrix
from .propagation.masks import CodedFarField, MaskProducts
from .propagation.near_field import NearField, fresnel_transfer

__all__ = [
    "CodedFarField",
    "FarField",
    "MaskProducts",
    "NearField",
    "PerPrecision",
    "Propagator",
    "dft_matrix",
    "fresnel_transfer",
]

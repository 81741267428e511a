"""Every kind of picture, by the name that a lesson gives it."""

from ...core.parameters import OneOf
from .apparatus import (
    Coverage,
    Listing,
    Pattern,
    SamplePicture,
    SingularValues,
    SpecimenPicture,
    WindowPicture,
)
from .base import Illustration
from .flaws import FlawPicture
from .lifting import BandPicture, Chain, InsideStage, Matrix, Products
from .lookalikes import Lookalike
from .microscope import BoardPicture, CameraPicture, PupilsPicture
from .planes import Loss, TwoSets
from .results import Estimate, PositionsPicture, ProbePicture, ProgressPicture, RingsPicture
from .slices import SlicePicture
from .trials import Draws, Luck, Trend

ILLUSTRATIONS = OneOf[Illustration](
    "picture",
    *(SpecimenPicture, WindowPicture, Coverage, Pattern, SingularValues, SamplePicture, Lookalike),
    *(Estimate, ProgressPicture, ProbePicture, PositionsPicture, RingsPicture, Draws, Luck, Trend),
    *(FlawPicture, SlicePicture),
    *(BoardPicture, PupilsPicture, CameraPicture),
    *(Products, Matrix, BandPicture, Chain, InsideStage, TwoSets, Loss, Listing),
)

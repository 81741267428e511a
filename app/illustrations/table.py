"""Every kind of picture, by the name that a lesson gives it."""

from ...core.parameters import OneOf
from .apparatus import Coverage, Listing, Pattern, Sample, SingularValues, Specimen, Window
from .base import Illustration
from .lifting import Band, Chain, InsideStage, Matrix, Products
from .lookalikes import Lookalike
from .planes import Loss, TwoSets
from .results import Estimate, Positions, Probe, Progress, Rings
from .trials import Draws, Luck, Trend

ILLUSTRATIONS = OneOf[Illustration](
    "picture",
    *(Specimen, Window, Coverage, Pattern, SingularValues, Sample, Lookalike),
    *(Estimate, Progress, Probe, Positions, Rings, Draws, Luck, Trend),
    *(Products, Matrix, Band, Chain, InsideStage, TwoSets, Loss, Listing),
)

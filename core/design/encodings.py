"""What, if anything, is done to the specimen before it is measured."""

from ..arrays import Shape
from ..errors import InputError
from ..limits import MAX_SAMPLES
from ..optics.encodings import Encoding, Flattening, SparseSketch
from ..parameters import Kind, OneOf, parameter, seed_parameter


class Encoder(Kind):
    def build(self, shape: Shape) -> Encoding | None:
        return None

    def encoded_shape(self, shape: Shape) -> Shape:
        return shape


class Direct(Encoder):
    """The window sees the specimen itself."""

    kind = "none"
    title = "None"


class Flatten(Encoder):
    """The paper's W = PFB spreads any specimen evenly, so that no gap is left."""

    kind = "flatten"
    title = "Flattening"

    seed: int = seed_parameter()

    def build(self, shape: Shape) -> Encoding:
        return Flattening(shape, self.seed)


class Sketch(Encoder):
    """The paper's Section 6: a short sketch of a sparse line, which is then flattened."""

    kind = "sketch"
    title = "Sparse sketch"

    sparsity: int = parameter(
        16, "Sparsity s", "The large samples to allow for.", ge=1, le=MAX_SAMPLES, slider=(1, 64)
    )
    seed: int = seed_parameter()

    def build(self, shape: Shape) -> Encoding:
        if len(shape) != 1:
            raise InputError(
                "The sparse sketch is for lines. Set the specimen's dimensions to 1.", "encoding"
            )
        try:
            return SparseSketch(shape[0], self.sparsity, self.seed)
        except InputError as error:
            raise InputError(str(error), "encoding.sparsity") from None

    def encoded_shape(self, shape: Shape) -> Shape:
        return self.build(shape).shape


ENCODERS = OneOf[Encoder]("encoding", Direct, Flatten, Sketch)

"""The scale on which a gamma prior is sampled.

The log of a wide gamma has a long tail below and a wall above, so NUTS is slow in the first and
diverges on the second. Its cube root is nearly normal (Wilson and Hilferty 1931).
"""

import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.tensor import TensorVariable

from bayes_rt.core.priors import CUBE_ROOT_BEND


class CubeRoot(Transform):
    """Maps a gamma to about a standard normal, as `Prior.sampled` does."""

    name = "cuberoot"
    ndim_supp = 0

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        shape, scale = inputs[-2:]
        root = CUBE_ROOT_BEND * (value / (shape * scale)) ** (1 / 3)
        return 3 * pt.sqrt(shape) * ((root + pt.log1mexp(-root)) / CUBE_ROOT_BEND - 1)

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        shape, scale = inputs[-2:]
        root = pt.softplus(CUBE_ROOT_BEND * (1 + value / (3 * pt.sqrt(shape)))) / CUBE_ROOT_BEND
        return shape * scale * root**3

"""An image under a map. matplotlib's own takes ten times the memory of its pixels to scale them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox, IdentityTransform


class Backdrop(AxesImage):
    """Each point of the picture takes the nearest of its pixels, which are RGBA bytes with the lowest row first."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        west, east, south, north = self.get_extent()
        box = Bbox([[west, south], [east, north]]).transformed(self.get_transform())
        (left, bottom), (right, top) = np.rint(box.get_points())
        pixels = np.asarray(self.get_array())
        rows, columns = (
            ((np.arange(size) + 0.5) * known / size).astype(int)
            for size, known in zip((top - bottom, right - left), pixels.shape, strict=False)
        )
        return pixels.take(rows, axis=0).take(columns, axis=1), left, bottom, IdentityTransform()

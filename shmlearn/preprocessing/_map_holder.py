"""The base of whatever holds a feature map: how it shows the map, and how it stores it."""

from typing import Any, ClassVar

import numpy as np

from ..features._map import FeatureMap
from ..features._sample_space import SampleSpace
from ..utils._estimator import Estimator

# A pickle names no private class, so it holds each of these fields as a fitted attribute.
_STORED = ("whitener", "floor", "channel_powers", "centre", "scale", "reweighting", "band_weights")


def shown(field: str) -> Any:
    """A field of the map as a fitted attribute, which is missing where the map lacks it."""

    def get(self: Any) -> Any:
        found = getattr(vars(self).get("_map"), field, None)
        if found is None:
            raise AttributeError(f"This {type(self).__name__} has no {field}_.")
        return found

    return property(get, doc=f"The {field.replace('_', ' ')} of the fitted map.")


class MapHolder(Estimator):
    _derived: ClassVar[tuple[str, ...]] = ("_map",)
    _map: FeatureMap

    whitener_ = shown("whitener")

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if hasattr(self, "_map"):
            state |= {f"{field}_": getattr(self._map, field) for field in _STORED}
            state |= {
                "is_complex_": self._map.space.is_complex,
                "band_sizes_": self._map.space.sizes,
            }
        return state

    def _prepare(self) -> None:
        """Gather the map of a pickle. Older ones lack some fields, and name their geometry."""
        state = self.__dict__
        state.pop("geometry_", None)
        is_complex = any(np.iscomplexobj(state.get(name, 0)) for name in ("coef_", "whitener_"))
        space = SampleSpace(
            self.sample_shape_, state.pop("is_complex_", is_complex), state.pop("band_sizes_", None)
        )
        fields = {field: state.pop(f"{field}_") for field in _STORED if f"{field}_" in state}
        self._map = FeatureMap(space, **fields)

"""The base of transformers that take only 3-D input and learn nothing but its shape."""

from typing import Any

from sklearn.base import TransformerMixin

from ..utils._estimator import Estimator


class StackTransformer(TransformerMixin, Estimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.requires_fit = False
        return tags

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if hasattr(self, "sample_shape_"):
            super()._check_shape(shape)

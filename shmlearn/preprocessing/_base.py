"""The bases of the transformers."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from sklearn.base import TransformerMixin

from ..utils._estimator import Estimator, is_stack


class MatrixTransformer(TransformerMixin, Estimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """`set_output` applies to 2-D output. A stack, which no data frame holds, stays an array."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        plain = {k: v for k, v in vars(cls).items() if k in ("transform", "fit_transform")}
        # Here scikit-learn wraps both methods, so that they make frames of all their output.
        super().__init_subclass__(**kwargs)
        for name, method in plain.items():
            setattr(cls, name, cls._framing_rows_only(method, getattr(cls, name)))

    @staticmethod
    def _framing_rows_only(plain: Callable[..., Any], framed: Callable[..., Any]) -> Any:
        @wraps(plain)
        def method(self: MatrixTransformer, X: Any, *args: Any, **kwargs: Any) -> Any:
            return (framed if self._gives_rows(X) else plain)(self, X, *args, **kwargs)

        return method

    def _gives_rows(self, X: Any) -> bool:
        return not is_stack(X)

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit to X, and transform it.

        Parameters
        ----------
        X : array-like
            As in `fit`.
        y : None
            Ignored.
        **fit_params : dict
            Passed on to `fit`.
        """
        # The inherited method would make a frame of a stack.
        return self.fit(X, y, **fit_params).transform(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


class StackTransformer(MatrixTransformer):
    """A transformer that takes only stacks, and learns nothing but their shape."""

    def _gives_rows(self, X: Any) -> bool:
        return False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = tags.requires_fit = False
        return tags

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if hasattr(self, "sample_shape_"):
            super()._check_shape(shape)

"""Transformers that turn data into Hermitian matrices, or map such matrices; one a file.

The estimators may also use `_semidefinite`, `_whitening`, `_padding`, `_log_error` and `_groups`.
The pictures may use `_channels`.
"""

from ._covariances import Covariances
from ._dilation import SymmetricDilation
from ._log import MatrixLog
from ._recenter import Recenter
from ._temporal import TemporalCovariances

__all__ = ["Covariances", "MatrixLog", "Recenter", "SymmetricDilation", "TemporalCovariances"]

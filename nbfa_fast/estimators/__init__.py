"""The three models as scikit-learn estimators, with samples in rows. See docs/api.md."""

from ..extras import import_extra

import_extra("sklearn", "sklearn")  # before the modules below, so that the error names the extra

from .models import DCMLDA, NBFA, PFA, load  # noqa: E402

__all__ = ["DCMLDA", "NBFA", "PFA", "load"]

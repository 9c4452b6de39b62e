"""A pickled function names its module, so the modules of earlier releases must be found."""

import sys

#: The modules that held public functions, and the public ones that offer those today.
_MOVED = {
    "skgof._estimators.findings": "skgof",
    "skgof._estimators.sets": "skgof",
    "skgof._inference.simulation": "skgof.datasets",
    "skgof._study.leukemia": "skgof.datasets",
}


def keep_old_module_names() -> None:
    """Let each old name stand for today's module, which must be imported already."""
    sys.modules.update({old: sys.modules[today] for old, today in _MOVED.items()})

"""Pickles from the first release, which name modules and classes as they then were.

Users keep such pickles inside scikit-learn pipelines, so whatever moves must be listed here.
"""

import sys
from importlib import import_module
from types import ModuleType

# The packages of that release which are gone, and for each of their modules its new home.
PACKAGES = ("_kde", "_measures", "_scores", "_series")
MODULES = {
    "_kde.derivatives": "_hierarchy.kde.derivatives",
    "_laws.brenier": "_hierarchy.brenier",
    "_measures.fisher": "_hierarchy.measures.fisher",
    "_measures.maps": "_hierarchy.measures.maps",
    "_measures.wasserstein": "_hierarchy.measures.wasserstein",
    "_scores.bumps": "_hierarchy.scores.bumps",
    "_scores.choice": "_map.method",
    "_scores.plug_in": "_hierarchy.scores.plug_in",
    "_scores.score_matching": "_hierarchy.scores.matching",
    "_series.bell": "_hierarchy.series.bell",
    "_series.expansions": "_hierarchy.series.expansions",
}
# Classes that changed their name, or left a module that is still there.
CLASSES = {
    "_laws.mixture.GaussianMixture": "_laws.gaussian_mixture.GaussianMixture",
    "_map.law.Law": "_laws.cdf.Cdf",
}


def register_old_names() -> None:
    """Make each old name lead to what took its place. The package must be fully imported."""
    for name in PACKAGES:
        package = sys.modules[f"ot_shrink.{name}"] = ModuleType(f"ot_shrink.{name}")
        package.__path__ = []
    for old, new in MODULES.items():
        sys.modules[f"ot_shrink.{old}"] = import_module(f"ot_shrink.{new}")
    for old, new in CLASSES.items():
        (old_module, old_name), (module, name) = (
            f"ot_shrink.{x}".rsplit(".", 1) for x in (old, new)
        )
        home = sys.modules.setdefault(old_module, ModuleType(old_module))
        setattr(home, old_name, getattr(import_module(module), name))

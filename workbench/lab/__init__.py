"""The planning view: a map with a panel in which to ask why, change the plan and compare."""

import lazy_loader

# The public names are listed in __init__.pyi, and each is loaded on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

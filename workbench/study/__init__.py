"""The study's schema and readers: the only code that reads users' files."""

import lazy_loader

# The public names are listed in __init__.pyi, and each is loaded on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

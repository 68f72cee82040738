from .cache import cached
from .chapter import Chapter, open_chapter

__all__ = ["Chapter", "cached", "open_chapter"]

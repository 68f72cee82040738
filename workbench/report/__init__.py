"""Run the chapters, and write the report, its workbook and its tables."""

from workbench.report.chapter import Chapter, open_chapter

__all__ = ["Chapter", "open_chapter"]

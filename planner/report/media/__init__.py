"""Renders any document as a page, terminal text, a workbook or a figure. Knows no kind of query."""

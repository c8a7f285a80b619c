"""The contents of each page, figure and workbook of the report."""

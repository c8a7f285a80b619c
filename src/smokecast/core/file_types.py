"""The kinds of input file, and the marks that their readers share."""

SUFFIXES = {
    "a workbook": (".xlsx", ".xlsm"),
    "text": (".csv", ".tsv", ".txt"),
    "gzipped text": (".gz",),
    "Parquet": (".parquet",),
}
# Read in place of a formula that has no stored value. It is spelt like a spreadsheet's own errors.
UNCALCULATED = "#UNCALCULATED"

"""The kinds of input file, and the marks that their readers share."""

SUFFIXES = {
    "a workbook": (".xlsx", ".xlsm"),
    "an old workbook": (".xls",),
    "an OpenDocument spreadsheet": (".ods",),
    "text": (".csv", ".tsv", ".txt"),
    "gzipped text": (".gz",),
    "JSON": (".json",),
    "Parquet": (".parquet",),
    "a Stata file": (".dta",),
    "an SPSS file": (".sav", ".zsav"),
}
# Read in place of a formula that has no stored value. It is spelt like a spreadsheet's own errors.
UNCALCULATED = "#UNCALCULATED"

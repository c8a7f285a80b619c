"""One file in each format, with as many of the format's features as can mislead a reader."""

import csv
import gzip
import io
from datetime import date

import pandas as pd
import polars as pl
import pyreadstat
import xlwt

from tests.support.format_files import opendocument, workbook
from tests.support.inputs import GOOD

ROW = list(GOOD.values())


def xlsx(**options):
    def fill(sheet, style):
        sheet.write_row(0, 0, GOOD)
        for row in range(1, 7):
            sheet.write_row(row, 0, ROW)
        sheet.write_rich_string("I2", "4", style(font_script=1), "1")
        sheet.write("I3", 0.182, style(num_format='[>1]0.0;[=0]"n/a";0.0%'))
        sheet.write("I4", 0.75, style(num_format="h:mm", font_strikeout=True))
        sheet.write_formula("I5", "=20+4.5", value=24.5)
        sheet.write("B5", 40483, style(num_format="mmm-yy"))
        sheet.write("B6", 201819, style(num_format='0000"-"00'))
        sheet.write("I7", True)
        sheet.set_row(6, options={"hidden": True})
        sheet.set_column("C:C", options={"hidden": True})
        sheet.merge_range("J7:K8", "A note")
        rule = {"type": "cell", "criteria": "<", "value": 1, "format": style(num_format='"<1"')}
        sheet.conditional_format("I2:I7", rule)

    return workbook(fill, **options)


def ods():
    def cell(attributes="", text=None):
        return f"<table:table-cell {attributes}>{f'<text:p>{text}</text:p>' if text else ''}" + (
            "</table:table-cell>"
        )

    def number(value, style="", kind="float"):
        return cell(f'office:value-type="{kind}" office:value="{value}" {named(style)}', "?")

    def named(style):
        return f'table:style-name="{style}"' if style else ""

    def day(style):
        return cell(f'office:value-type="date" office:date-value="2018-11-12" {named(style)}')

    def row(*cells, attributes=""):
        return f"<table:table-row {attributes}>{''.join(cells)}</table:table-row>"

    data_styles = {
        "percent": ("percentage", "<number:number/><number:text>%</number:text>"),
        "sign": ("number", "<number:number/><number:text>%</number:text>"),
        "positive": ("number", '<number:number number:decimal-places="1"/>'),
        "dash": (
            "number",
            '<number:text>-</number:text><style:map style:condition="value()&gt;0" '
            'style:apply-style-name="positive"/>',
        ),
        "thousands": ("number", '<number:number number:display-factor="1000"/>'),
        "yearless": ("date", "<number:day/><number:month/>"),
    }
    styles = "".join(
        f'<number:{kind}-style style:name="{name}">{parts}</number:{kind}-style>'
        f'<style:style style:name="{name}" style:family="table-cell" '
        f'style:data-style-name="{name}"/>'
        for name, (kind, parts) in data_styles.items()
    ) + (
        '<style:style style:name="child" style:family="table-cell" style:parent-style-name="dash"/>'
        '<style:style style:name="raised" style:family="text">'
        '<style:text-properties style:text-position="super 58%"/></style:style>'
        '<style:style style:name="hidden" style:family="table">'
        '<style:table-properties table:display="false"/></style:style>'
    )
    rows = [
        f"<table:table-header-rows>{row(*(cell(text=name) for name in GOOD))}"
        "</table:table-header-rows>",
        row(number(0.182, kind="percentage"), number(0.182, "percent"), number(0.5, "sign")),
        row(number(0, "child"), number(2.25, "dash"), number(1500, "thousands"), number(0.25)),
        row(day(""), day("yearless"), cell('office:value-type="time" office:time-value="PT18H2M"')),
        row(cell(), attributes='table:number-rows-repeated="3"'),
        row(
            cell(text='4<text:span text:style-name="raised">1</text:span>'),
            cell(text="A<text:s/>survey<office:annotation><text:p>?</text:p></office:annotation>"),
            cell('table:formula="of:=1+1"'),
            cell('office:value-type="float" office:value="0" calcext:value-type="error"', "#N/A"),
        ),
        "<table:table-row-group>",
        row(
            cell('table:number-columns-repeated="2"', "x"),
            attributes='table:number-rows-repeated="2" table:visibility="filter"',
        ),
        "</table:table-row-group>",
        row(cell('table:number-rows-spanned="2"', "nor"), number(1)),
        row("<table:covered-table-cell><text:p>swe</text:p></table:covered-table-cell>", number(2)),
        row(
            cell('table:number-columns-repeated="16384"'),
            attributes='table:number-rows-repeated="1048000"',
        ),
    ]
    columns = (
        '<table:table-column table:number-columns-repeated="3"/>'
        '<table:table-column table:visibility="collapse" table:default-cell-style-name="percent"/>'
    )
    return opendocument(
        f'<table:table table:name="Data">{columns}{"".join(rows)}</table:table>'
        f'<table:table table:name="Old" {named("hidden")}>{row(number(1))}</table:table>',
        styles,
    )


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for column, name in enumerate(GOOD):
        sheet.write(0, column, name)
    numbers = {"0%": 0.182, '0;-0;"n/a"': 0, "h:mm": 0.75, "D-MMM": 43416, "YYYY": 43416}
    for column, (code, value) in enumerate(numbers.items()):
        sheet.write(1, column, value, xlwt.easyxf(num_format_str=code))
    sheet.write_rich_text(2, 0, ["4", ("1", xlwt.easyfont("escapement superscript"))])
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    sheet.write_merge(3, 4, 0, 0, "nor")
    sheet.write(4, 1, 2018)
    sheet.row(4).hidden = True
    sheet.col(1).hidden = True
    old = book.add_sheet("Old")
    old.visibility = 1
    book.save(content := io.BytesIO())
    return content.getvalue()


def stata(version):
    table = pd.DataFrame([GOOD] * 3).assign(
        title_pri="Enquête",
        sex_name=pd.Series([1, 2, 3], dtype="int8"),
        prevalence=pd.Series([18.2, None, 0.07], dtype="float32"),
        survey_year=pd.to_datetime(["2018-11-12"] * 3),
        month=pd.to_datetime(["2018-11-01"] * 3),
        widened=pd.Series([18.2, 1234567.125, 2**24], dtype="float32").astype("float64"),
    )
    table.to_stata(
        content := io.BytesIO(),
        version=version,
        write_index=False,
        time_stamp=pd.Timestamp("2020-01-01"),
        convert_dates={"survey_year": "td", "month": "tm"},
        value_labels={"sex_name": {1: "Male", 2: "2. Female"}},
        variable_labels={"prevalence": "Prevalence (%)"},
    )
    return content.getvalue()


def spss(path, **options):
    table = pd.DataFrame([GOOD] * 3).assign(
        wb_country_abv=["nor", "S", "zz"],
        title_pri="Enquête",
        sex_name=[2.0, 1.0, 1.0],
        prevalence=[18.2, 99, -8],
        survey_year=[date(2018, 11, 12)] * 3,
    )
    pyreadstat.write_sav(
        table,
        path,
        column_labels={"prevalence": "Prevalence (%)"},
        variable_value_labels={
            "sex_name": {1: "Women", 2: "Men"},
            "prevalence": {99: "Not asked"},
            "wb_country_abv": {"S": "Sweden"},
        },
        missing_ranges={"prevalence": [{"lo": -9, "hi": -1}, 99], "wb_country_abv": ["zz"]},
        variable_format={"prevalence": "PCT5.1"},
        **options,
    )
    return path.read_bytes()


def texts():
    def text(delimiter):
        lines = [["Enquête, 2010"], GOOD, *[ROW] * 4, [*ROW[:2], 'A "long"\ntitle', *ROW[3:]]]
        csv.writer(content := io.StringIO(), delimiter=delimiter).writerows(lines)
        return content.getvalue()

    return [
        text(",").encode(),
        text(";").encode("cp1252"),
        text("\t").encode("utf-16"),
        text("|").encode("utf-32"),
        text(",").replace("Enquête", "Обследование").encode("cp1251"),
        gzip.compress(text(",").encode(), mtime=0),
    ]


def parquet():
    table = pl.DataFrame([GOOD] * 3).with_columns(
        survey_year=pl.datetime(2018, 11, 12, 9, 30),
        prevalence=pl.lit(18.2, pl.Float32),
        sex_name=pl.col("sex_name").cast(pl.Categorical),
    )
    table.write_parquet(content := io.BytesIO(), compression="uncompressed")
    return content.getvalue()

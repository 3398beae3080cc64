"""Rows as the bytes of each kind of table file."""

import csv
import html
import io
import struct
import warnings

FORMATS = ("csv", "xlsx", "xls", "ods", "dbf", "html")


def table_bytes(rows, suffix, **more_sheets):
    content = io.BytesIO()
    globals()[f"_{suffix}"]({"Hoja1": rows, **more_sheets} if rows else more_sheets, content)
    return content.getvalue()


def _csv(sheets, content):
    text = io.StringIO()
    rows = (
        [str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in sheets["Hoja1"]
    )
    csv.writer(text, delimiter=";").writerows(rows)
    content.write(text.getvalue().encode("cp1252"))


def _html(sheets, content):
    rows = ("".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) for row in sheets["Hoja1"])
    content.write(f"<html><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table></html>".encode())


def _xlsx(sheets, content):
    import xlsxwriter

    with xlsxwriter.Workbook(content, {"default_date_format": "mmm-yy", "strings_to_formulas": False}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place, 0, row)


def _xls(sheets, content):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Hoja1")
    for place, row in enumerate(sheets["Hoja1"]):
        for column, cell in enumerate(row):
            sheet.write(place, column, cell)
    book.save(content)


def _ods(sheets, content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Hoja1")
    for row in sheets["Hoja1"]:
        sheet.addElement(line := table.TableRow())
        for cell in row or [""]:
            kind = {"valuetype": "string"} if isinstance(cell, str) else {"valuetype": "float", "value": cell}
            line.addElement(box := table.TableCell(**kind))
            box.addElement(text.P(text=str(cell)))
    book.spreadsheet.addElement(sheet)
    book.write(content)


def _dbf(sheets, content):
    """dBASE III in the DOS code page, as old billing systems write it."""
    header, *rows = sheets["Hoja1"]
    content.write(struct.pack("<B3sIHH20x", 3, b"\x7d\x01\x01", len(rows), 33 + 32 * len(header), 1 + 24 * len(header)))
    for name, cell in zip(header, rows[0], strict=True):
        kind, decimals = (b"C", 0) if isinstance(cell, str) else (b"N", 3)
        content.write(struct.pack("<11sc4xBB14x", name.encode("cp850")[:10], kind, 24, decimals))
    content.write(b"\r")
    for row in rows:
        content.write(b" " + b"".join(str(cell).encode("cp850").ljust(24) for cell in row))
    content.write(b"\x1a")

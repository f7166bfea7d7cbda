"""Files as a user would have typed them."""

from openpyxl import Workbook


def typed(folder, name, text):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def workbook(folder, change=None, **sheets):
    """A workbook with these rows. `change` may edit the first sheet before it is saved."""
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book.worksheets[0])
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"

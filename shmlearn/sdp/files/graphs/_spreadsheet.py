"""What a spreadsheet adds to a table that it saves."""

import re

# Stands for a cell such as #N/A, which must pass for no comment, number or name.
ERROR_CELL = "\uffff"

_ERROR = re.compile(r"#(?<![^\n\t,;|\"]#)(?:N/A|NV|(?:DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)(?!\w)")
_ONE_CELL = re.compile(
    r"""^[,;\t ]*(?:"([^"\n]*)"|'([^"'\n]*)')[,;\t ]*(?:(?<=\s)# .*)?$""", re.MULTILINE
)
_ROW_NUMBERS = re.compile(r"\A#(?=[,;][A-Za-z])")


def without_spreadsheet_marks(text: str) -> str:
    if '"' in text or "'" in text:
        # A line that was pasted into one cell is quoted whole.
        text = _ONE_CELL.sub(r"\1\2", text)
    # A column of row numbers may be headed "#".
    return _ERROR.sub(ERROR_CELL, _ROW_NUMBERS.sub("", text)) if "#" in text else text

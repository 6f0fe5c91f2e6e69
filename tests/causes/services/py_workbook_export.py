"""One workbook is filled and dropped. Its cells are in cycles, and light work follows."""
import time

import openpyxl


def export():
    sheet = openpyxl.Workbook().active
    for row in range(30_000):
        sheet.append([row * column for column in range(20)])
    return sheet.max_row


export()
for number in range(100):
    openpyxl.utils.get_column_letter(number + 1)
    time.sleep(0.05)

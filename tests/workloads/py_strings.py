"""Strings that all stay alive, in Python's own arenas: any collection for them is wasted.

usage: py_strings.py PAGES
"""
import sys
import threading

threading.Thread(target=int).start()
pages = []
for page in range(int(sys.argv[1])):
    pages.append({"rows": [f"customer-{page}-{row}, some street, some town" for row in range(50)]})
print(len(pages))

"""Reads a table of attachments at once, and keeps one in 150 of them."""
import sqlite3
import time

database = sqlite3.connect(":memory:")
rows = database.execute("""with recursive numbers(n) as (select 1 union all select n + 1 from numbers limit 9000)
                           select randomblob(30000) from numbers""").fetchall()
flagged = rows[149::150]
del rows
for number in range(100):
    database.execute("select length(?)", flagged[number % len(flagged)]).fetchone()
    time.sleep(0.05)

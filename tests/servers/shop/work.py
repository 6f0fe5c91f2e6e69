"""The shop's ordinary work in Python, for gunicorn and Dask. Its sizes and variables are those of work.rb."""

import base64
import contextlib
import ctypes
import gc
import hashlib
import http.client
import io
import itertools
import json
import os
import sqlite3
import ssl
import threading
import time

import numpy as np
import pandas as pd
from PIL import Image

FOLDER = os.environ["SHOP_FOLDER"]
PRODUCTS = 5000
COLLECT_EVERY = int(os.environ.get("COLLECT_EVERY", "0"))
served = itertools.count(1)


def products(seed, count):
    with contextlib.closing(sqlite3.connect(f"{FOLDER}/shop.sqlite3")) as database:
        query = "select * from products where id > ? limit ?"
        return pd.read_sql_query(query, database, params=(seed % (PRODUCTS - count), count))


def listing(seed, count):
    table = products(seed, count)
    return table.assign(words=table["text"].str.count(" ")).to_json(orient="records").encode()


def export(seed, size):
    width = 400 + size
    pixels = np.random.default_rng(seed).random((width * 3 // 4, width), np.float32)
    picture = Image.fromarray((np.sqrt(pixels) * 255).astype(np.uint8)).convert("RGB")
    picture.thumbnail((320, 320))
    picture.save(file := io.BytesIO(), "JPEG")
    return file.getvalue()


def upload(_seed, data):
    return json.dumps({"digest": hashlib.sha256(data).hexdigest(), "inline": len(base64.b64encode(data))}).encode()


def quote(_seed, size):
    context = ssl.create_default_context(cafile=f"{FOLDER}/certificate.pem")
    connection = http.client.HTTPSConnection("127.0.0.1", int(os.environ["SHOP_SUPPLIER"]), context=context)
    with contextlib.closing(connection):
        connection.request("GET", f"/{size}")
        return b"%d" % len(json.load(connection.getresponse()))


def do(kind, seed, size_or_data):
    result = {"list": listing, "export": export, "upload": upload, "quote": quote}[kind](seed, size_or_data)
    if COLLECT_EVERY and next(served) % COLLECT_EVERY == 0:
        gc.collect()
    return result


def task(kind, seed, size):
    if kind != "upload":
        return do(kind, seed, size)
    with open(f"{FOLDER}/upload", "rb") as file:
        return do(kind, seed, file.read(size))


def application(environ, start_response):
    _, kind, seed, size = environ["PATH_INFO"].split("/")
    body = do(kind, int(seed), environ["wsgi.input"].read() if kind == "upload" else int(size))
    start_response("200 OK", [("Content-Length", str(len(body)))])
    return [body]


def trim_each_second():
    trim = ctypes.CDLL(None).malloc_trim
    while True:
        time.sleep(1)
        trim(0)


if os.environ.get("TRIM"):
    threading.Thread(target=trim_each_second, daemon=True).start()

"""A bounded cache of pictures fills early, and turns over from then on."""
import functools
import time

from PIL import Image


@functools.lru_cache(maxsize=150)
def picture(number):
    return Image.new("RGB", (500, 500), (number % 256, 9, 9)).rotate(90)


for number in range(900):
    picture(number).getpixel((1, 1))
    time.sleep(0.006)

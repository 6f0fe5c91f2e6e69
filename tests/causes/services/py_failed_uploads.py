"""A stored exception makes a cycle with its frame, which holds a decoded picture."""
from PIL import Image


def upload(number):
    picture = Image.new("RGB", (900, 900), (number % 256, 1, 1))
    try:
        picture.crop((9, 9, 1, 1))
    except ValueError as error:
        failure = error
    return str(failure)


for number in range(1200):
    upload(number)

"""Renders pages, and keeps nothing."""
import time

import django
from django.conf import settings
from django.template import Context, Engine

settings.configure()
django.setup()
page = Engine().from_string("{% for item in items %}<li>{{ item.name|title }} {{ item.price }}</li>{% endfor %}")
for number in range(700):
    page.render(Context({"items": [{"name": f"item {item}", "price": item * number} for item in range(60)]}))
    time.sleep(0.004)

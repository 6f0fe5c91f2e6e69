"""Charts are drawn through pyplot and never closed, so pyplot keeps them."""
import io

import matplotlib

matplotlib.use("Agg")
matplotlib.rcParams["figure.max_open_warning"] = 0
from matplotlib import pyplot  # noqa: E402

for number in range(90):
    pyplot.figure().gca().plot([value * number % 97 for value in range(300)])
    pyplot.savefig(io.BytesIO(), format="raw")

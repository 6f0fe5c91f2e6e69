"""Loads a road network, and then answers queries on it."""
import time

import networkx

roads = networkx.grid_2d_graph(450, 450)
for number in range(500):
    networkx.shortest_path_length(roads, (number % 400, 5), (number % 400 + 9, 14))
    time.sleep(0.012)

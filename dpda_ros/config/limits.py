"""Limits on the size of users' files. They lie well above real use."""

MOST_AGENTS = 10_000
MOST_LINKS = 1_000_000
LONGEST_NAME = 64

YAML_BYTES = 8 * 2**20
YAML_DEPTH = 32
# Keys and values, counting those behind an alias each time that it is used.
YAML_VALUES = 1_000_000

TABLE_BYTES = 256 * 2**20
NPY_BYTES = 4 * 2**30

MAP_BYTES = 256 * 2**20
MAP_CELLS = 36_000_000
# Metres: the longest side of a map.
MAP_SIDE = 2000
MOST_PLACES = 10_000
MOST_ORDERS = 100_000
ORDER_BYTES = 32 * 2**20

"""The sizes from which the patch takes a call. POT is as quick below them, as measured with the checks of both.

Entropic calls on a grid have no threshold, since their time depends on `reg` more than on their size.
"""

# Exact transport on a line or a grid, in points on each side. Both take as long at 50 on a line, and 110 on a grid.
LEAST_POINTS_ON_A_GRID = 128
# Exact transport between scattered points, in points with mass on each side.
LEAST_SCATTERED_POINTS = 200
MOST_DIMENSIONS = 20
# Finding points in a Euclidean matrix, in rows. From here on, failing to takes under a tenth of POT's time.
LEAST_ROWS_OF_A_EUCLIDEAN_MATRIX = 400
# The share of those rows and columns that must have mass: POT drops the empty ones, and we check every entry.
LEAST_FILLED_SHARE = 0.2
# The grids that enclose two samples may have this many cells for each entry of POT's matrix, or for each point.
MOST_CELLS_PER_ENTRY = 0.5
MOST_CELLS_PER_POINT = 2
# Beyond this many entries, recognition turns a matrix down in far less than POT's time, without being screened.
MOST_ENTRIES_TO_SCREEN = 10**6

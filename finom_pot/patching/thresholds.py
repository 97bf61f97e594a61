"""The sizes from which the patch takes a call. POT is as quick below them, as measured with the checks of both."""

# Exact transport on a line or a grid, in points on each side. Both take as long at 50 on a line, and 110 on a grid.
LEAST_POINTS_ON_A_GRID = 128
# POT drops the empty rows and columns, so only points with mass count. From this size on, dropping them is the slower.
LEAST_POINTS_HOWEVER_EMPTY = 700
# Exact transport between scattered points, in points on each side. Both take as long at 110 in 2D, and 210 in 16D.
LEAST_SCATTERED_POINTS = 200
# In more dimensions, POT's BLAS makes the matrix sooner. POT then hands it to `ot.solve`, which is patched too.
MOST_DIMENSIONS = 20
# Exact transport under any other matrix, in points on each side. Both take as long at 100 to 160 for distances and for
# noise, and at 200 if the entries have only a few values.
LEAST_POINTS_OF_ANY_MATRIX = 200
# With fewer rows or columns than this, we may be a hundred times quicker or ten times slower, as the entries fall.
LEAST_POINTS_ON_THE_SMALLER_SIDE = 30
# The grids that enclose two samples may have this many cells for each entry of POT's matrix, or for each point.
MOST_CELLS_PER_ENTRY = 0.5
MOST_CELLS_PER_POINT = 2
# Beyond this many entries, recognition turns a matrix down in far less than POT's time, without being screened.
MOST_ENTRIES_TO_SCREEN = 10**6

# POT's balanced Sinkhorn, in entries of the kernel that it passes over. Our checks alone take as long as this many.
LEAST_SINKHORN_WORK = 2_500_000
ITERATIONS_PER_EXPONENT = 5  # POT makes at least about so many for each unit of the largest M / reg
ITERATIONS_FOR_THE_KERNEL = 10  # making the kernel and the plan takes POT as long as so many iterations
ENTRIES_FOR_AN_ITERATION = 20_000  # an iteration's fixed cost is that of so many entries
# The other entropic functions, in points on each side. Below these, one of our iterations is no quicker than POT's.
# Our debiased barycenter also has a stricter test for stopping, and may make hundreds of times as many.
LEAST_ENTROPIC_POINTS = {
    "sinkhorn_unbalanced": 500,
    "sinkhorn_unbalanced2": 500,
    "bregman.barycenter": 500,
    "bregman.barycenter_debiased": 4000,
}

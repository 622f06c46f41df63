"""Every number on which the choice of a recursion depends. `planning` and `short` apply them."""

# Up to this length one compiled call checks and smooths a series: its gains fit in the cache.
LONGEST_SHORT = 1 << 15
# From this length on, a second thread saves the partitioned smoother more than it costs to wake.
WORTH_THREADS = 80_000
# Up to this length the series of a batch go side by side in the vector lanes. The stored gains of
# longer ones would outgrow the cache, so they are taken one at a time.
LONGEST_ROW = 1 << 14

# Setting the lanes up for a batch costs as much as this many series, one after another: if they
# are partitioned, and if they are swept. The first grows with the lanes' scratch, up to threefold.
FEWEST_PARTITIONED_ROWS, FEWEST_SWEPT_ROWS = 16, 8

# A periodic series is wrapped in halos of up to this many turns. Givens rotations on the period
# alone cost as much.
MOST_TURNS = 16

# The partitioned smoother is kept if it magnifies rounding by no more than this, by order. The
# estimate grows faster with the order than the error does. Above order 4, merging loses too much.
MOST_LOSS = {1: 1e5, 2: 3e4, 3: 2e4, 4: 1e5}
MOST_LOSS_UNEVEN = 1e4  # a jump in x cancels in ways that the estimate sees less well
LAST_PARTITIONED_ORDER = max(MOST_LOSS)
# Up to this length a solve from its stored gains is quicker than working them out again.
LONGEST_PARTITION_TABLE = 1 << 18
# It keeps half a byte for each point, which is too much for a series on disk that is longer.
LONGEST_PARTITIONED_ON_DISK = 1 << 23
# A recursion that remembers more points than this can gather 1e-10 of rounding in plain doubles.
LONGEST_MEMORY = 2.5e5
# Doubles may magnify their rounding this much across a gap, and still keep the accuracy promise.
GAP_MAGNIFICATION = 6e5

# The digits to which a point's influence has died away at the far end of a full halo.
FULL_DIGITS = 15
# A pole nearer to 1 than this is itself rounded too coarsely for the accuracy promise.
LEAST_POLE_GAP = 3e-5
# The steady filter and a shared factor do not scale y, so its largest value must lie in this range.
SAFE_RANGE = (1e-250, 1e250)
# The full recursion does two halos at each end, so the filter pays only with this many of them.
HALOS_TO_PAY = 6
# Data that must be converted is read with its halos, and longer ones would take too much memory.
LONGEST_BUFFERED_HALO = 1 << 12

# A window keeps at least this many points, if there is room, so that little goes on its halos.
WINDOW = 2048
# The scratch of windows, in each lane of each thread: 4 MB in all for a series on disk. In memory
# it may be four times that or, if more, this share of the series.
WINDOW_CELLS, WINDOW_SHARE = 1 << 15, 1 / 64
# If this share of the windows fails at its seams, wider ones are cheaper than mending them.
MOST_TORN = 0.3

# Below this length, working out where the factor settles costs more than scoring to the end.
SHORTEST_STEADY_SCORED = 200
# edf is the sum of the leverages up to this length. Beyond, a sweep that stores nothing gives it.
MOST_LEVERAGES = 1 << 20

# A stream cannot foresee a gap, and from this order on doubles lose digits across a long one.
FIRST_DOUBLE_DOUBLE_ORDER = 4
# A stream's steady filter takes LANES blocks at once, which for longer ones is too much to pad.
LONGEST_STEADY_BLOCK = 1 << 14
# Stands for an endless block; no stream holds so many points.
LONGEST_BLOCK = 1 << 40

# A Dask series up to this length is joined in one task, which is cheaper than overlapping chunks.
LONGEST_JOINED = 1 << 20

# Over the usual weight. Below this, the variance in a gap would drown that of its neighbours.
LEAST_LAM_OF_VARIANCES = 1e-20

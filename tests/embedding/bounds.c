/* Calls every function on arrays of exactly the stated sizes, for Valgrind to watch. All ways to the
 * same curve must agree. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "whfast.h"

#define CHECK(holds) if (!(holds)) { \
    fprintf(stderr, "line %d, n %ld, order %d, kind %d\n", __LINE__, (long)n, order, kind); exit(1); }

static double *doubles(int64_t n) { return malloc((size_t)n * sizeof(double)); }

static int agree(int64_t n, const double *a, const double *b)
{
    for (int64_t t = 0; t < n; t++)
        if (!(fabs(a[t] - b[t]) <= 1e-7 * (1 + fabs(a[t]))))
            return 0;
    return 1;
}

/* The kinds are: no weights; weights; and a gap that needs double-double. */
static void run(int64_t n, int32_t order, int kind)
{
    const int64_t rows = n < 1000 ? 19 : 2, lag = 7;
    double *x = doubles(n), *y = doubles(rows * n), *w = doubles(rows * n), *all = doubles(rows * n);
    double *first = doubles(n), *out = doubles(n), *work = doubles(whfast_workspace_size(n, order));
    double *many = doubles(whfast_batch_workspace_size(n, order)), *rest = doubles(lag), lam;
    double *state = doubles(whfast_stream_size(order, lag)), *given = kind ? w : NULL;
    int64_t count;
    for (int64_t k = 0; k < rows * n; k++) {
        int64_t t = k % n;
        x[t] = 3.0 * t, y[k] = sin(t / 9.0) + 0.1 * cos(1.0 * t * t);
        w[k] = !kind ? 1 : kind == 2 && t > n / 9 && t < n - n / 9 - 4 ? 0 : 1 + t % 3;
    }
    CHECK(!whfast_smooth(n, y, given, 2, order, first, work));
    memcpy(out, y, (size_t)n * sizeof(double));
    CHECK(!whfast_smooth(n, out, given, 2, order, out, work) && agree(n, first, out));
    CHECK(!whfast_smooth_at(n, x, y, given, 2, order, out, work) && agree(n, first, out));
    CHECK(!whfast_smooth_batch(rows, n, y, given, 2, order, all, many));
    CHECK(agree(n, first, all + (rows - 1) * n));
    CHECK(!whfast_factor(n, w, 2, order, work) && !whfast_variances(n, work, out) && out[n - 1] > 0);
    CHECK(!whfast_solve(n, work, y, out) && agree(n, first, out));
    CHECK(whfast_variances(n + 1, work, out) == WHFAST_BAD_LENGTH);
    CHECK(!whfast_stream_start(state, 2, order, lag));
    CHECK(!whfast_stream_push(state, n, y, given, out, &count) && count == n - lag);
    CHECK(!whfast_stream_flush(state, rest, &count) && agree(lag, first + n - lag, rest));
    if (n < 1000) {
        CHECK(!whfast_smooth_gcv(n, y, given, &lam, order, out, work) && lam > 0);
        CHECK(!whfast_smooth_reml(n, y, given, &lam, order, out, work) && lam > 0);
    }
    double *every[] = {x, y, w, all, first, out, work, many, rest, state};
    for (size_t k = 0; k < sizeof every / sizeof *every; k++)
        free(every[k]);
}

int main(int count, char **sizes)
{
    for (int k = 1; k < count; k++)
        for (int each = 0; each < 6; each++)
            run(atol(sizes[k]), 2 + each / 3, each % 3);
    return 0;
}

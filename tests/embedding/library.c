/* Reads n, then y and the weights. Two threads smooth, factor and solve many times, under traps
 * and another rounding mode, and the results of each are printed. */

#define _GNU_SOURCE
#include <fenv.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "whfast.h"

static int64_t n;
static double y[2000], w[2000], out[2][2][2000];

static void *run(void *which)
{
    int k = which != NULL, faults = 0;
    double *work = malloc((size_t)whfast_workspace_size(n, 2 + k) * sizeof(double));
    fesetround(FE_UPWARD);
    feclearexcept(FE_ALL_EXCEPT);
#if defined(__x86_64__) && defined(__GLIBC__)
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    unsigned before = __builtin_ia32_stmxcsr();
#else
    fesetround(FE_TONEAREST);
#endif
    for (int round = 0; round < 200; round++) {
        faults += whfast_smooth(n, y, w, 1e8, 2 + k, out[k][0], work);
        faults += whfast_factor(n, w, 1e8, 2 + k, work) + whfast_solve(n, work, y, out[k][1]);
    }
#if defined(__x86_64__) && defined(__GLIBC__)
    faults += before != __builtin_ia32_stmxcsr();
#endif
    free(work);
    return faults ? y : NULL;
}

int main(void)
{
    pthread_t threads[2];
    void *failed[2];
    long count;
    if (scanf("%ld", &count) != 1)
        return 1;
    n = count;
    for (int64_t t = 0; t < 2 * n; t++)
        if (scanf("%lf", t < n ? &y[t] : &w[t - n]) != 1)
            return 1;
    for (int k = 0; k < 2; k++)
        pthread_create(&threads[k], NULL, run, k ? y : NULL);
    for (int k = 0; k < 2; k++)
        pthread_join(threads[k], &failed[k]);
    for (int k = 0; k < 4; k++)
        for (int64_t t = 0; t < n; t++)
            printf("%.17g\n", out[k / 2][k % 2][t]);
    return failed[0] || failed[1] ? 2 : 0;
}

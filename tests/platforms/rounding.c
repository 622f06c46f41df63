/* Smooths the numbers that it reads, of which 0 is a gap. It fails unless rounding upwards gives the
 * same bits as rounding to nearest, and is still set afterwards. */

#include <fenv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "whfast.h"

static double y[1000], w[1000], nearest[1000], upward[1000];

int main(void)
{
    int n = 0;
    for (; n < 1000 && scanf("%lf", &y[n]) == 1; n++)
        w[n] = y[n] != 0;
    double *work = malloc((size_t)whfast_workspace_size(n, 2) * sizeof(double));
    int faults = whfast_smooth(n, y, w, 1e8, 2, nearest, work);
    fesetround(FE_UPWARD);
    faults += whfast_smooth(n, y, w, 1e8, 2, upward, work) + (fegetround() != FE_UPWARD);
    fesetround(FE_TONEAREST);
    for (int t = 0; t < n; t++)
        printf("%.17g\n", upward[t]);
    free(work);
    return faults || memcmp(nearest, upward, sizeof nearest);
}

/* Smooth the numbers on standard input, with the library that `whfast export lib` writes:
 *
 *     cc -I lib trend.c lib/libwhfast.a -lm -o trend
 *     echo 1 2 nan 4 6 | ./trend 100 2
 *
 * The arguments are lam, or 0 to have it chosen, and the order.
 */

#include <stdio.h>
#include <stdlib.h>

#include "whfast.h"

enum { MOST = 100000 };
static double y[MOST];

int main(int argc, char **argv)
{
    double lam = argc > 1 ? atof(argv[1]) : 0.0;
    int32_t order = argc > 2 ? atoi(argv[2]) : 2;
    int64_t n = 0;
    while (n < MOST && scanf("%lf", &y[n]) == 1)
        n++;

    double *work = (double *)malloc((size_t)whfast_workspace_size(n, order) * sizeof(double));
    int32_t status = lam > 0.0 ? whfast_smooth(n, y, NULL, lam, order, y, work)
                               : whfast_smooth_gcv(n, y, NULL, &lam, order, y, work);
    free(work);
    if (status != WHFAST_OK) {
        fprintf(stderr, "%s\n", whfast_status_text(status));
        return status;
    }
    fprintf(stderr, "lam %.17g\n", lam);
    for (int64_t t = 0; t < n; t++)
        printf("%.17g\n", y[t]);
    return 0;
}

/* A C function that uses whfast through the address that Python hands it. See call_from_c.py. */

#include <stddef.h>
#include <stdint.h>

typedef int32_t (*whfast_smooth)(int64_t n, const double *y, const double *weights_or_null,
                                 double lam, int32_t order, double *out, double *work);

/* Write y less its trend to cycle. work holds workspace_size(n, 2) doubles. Returns a status. */
int32_t detrend(whfast_smooth smooth, int64_t n, const double *y, double lam, double *cycle,
                double *work)
{
    int32_t status = smooth(n, y, NULL, lam, 2, cycle, work);
    for (int64_t t = 0; status == 0 && t < n; t++)
        cycle[t] = y[t] - cycle[t];
    return status;
}

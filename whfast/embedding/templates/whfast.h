/* whfast $version: Whittaker-Henderson smoothing. Written by `whfast export`.
 *
 * The functions find the curve u that minimises
 *
 *     sum w[t] (y[t] - u[t])^2  +  lam * sum (differences of u of the given order)^2
 *
 * for n evenly spaced points. A NaN in y, or a weight of zero, marks a gap, which is filled in.
 *
 * Orders in this library: $orders. It runs on $cpu.
 * Link with -lwhfast -lm. Nothing is allocated and nothing is kept between calls, so any number of
 * threads may call at once, each with its own `work`. The floating-point mode is left as it was.
 * Every function but two returns a status. Unless that is WHFAST_OK, `out` is unchanged.
 */

#ifndef WHFAST_H
#define WHFAST_H

#include <stdint.h>

$c_statuses

#ifdef __cplusplus
extern "C" {
#endif

/* The number of doubles that `work` must hold. The functions cannot check that it does. */
int64_t whfast_workspace_size(int64_t n, int32_t order);

/* Smooth y into out, which may be y. Null weights mean ones. lam is from 0 to INFINITY. */
int32_t whfast_smooth(int64_t n, const double *y, const double *weights_or_null, double lam,
                      int32_t order, double *out, double *work);

/* The same, with lam chosen by generalised cross-validation and written to *lam_out, unless that is
 * null. The search uses up to 64 kB of stack. */
int32_t whfast_smooth_gcv(int64_t n, const double *y, const double *weights_or_null,
                          double *lam_out, int32_t order, double *out, double *work);

/* Prepare `work` for any number of calls of whfast_solve. The weights may not be null. */
int32_t whfast_factor(int64_t n, const double *weights, double lam, int32_t order, double *work);

/* Smooth y into out, which may be y, with what whfast_factor was given. y may be NaN only where
 * the weight was zero. */
int32_t whfast_solve(int64_t n, double *work, const double *y, double *out);

/* A status in words. The text is constant, and is not to be freed. */
const char *whfast_status_text(int32_t status);

#ifdef __cplusplus
}
#endif

#endif

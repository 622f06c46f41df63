/* whfast $version: Whittaker-Henderson smoothing. Written by `whfast export`.
 *
 * The functions find the curve u that minimises
 *
 *     sum w[t] (y[t] - u[t])^2  +  lam * sum (differences of u of the given order)^2
 *
 * for n points, which are evenly spaced unless x is given. A NaN in y, or a weight of zero, marks a
 * gap, which is filled in.
 *
 * Orders in this library: $orders. It runs on $cpu.
 * Link with -lwhfast -lm. Nothing is allocated and nothing is kept between calls, so any number of
 * threads may call at once, each with its own `work`. The floating-point mode is left as it was.
 * A result of int32_t is a status. Unless that is WHFAST_OK, `out` is unchanged.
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

/* The same, by restricted maximum likelihood. */
int32_t whfast_smooth_reml(int64_t n, const double *y, const double *weights_or_null,
                           double *lam_out, int32_t order, double *out, double *work);

/* whfast_smooth at the increasing positions x. lam is for steps in the unit of their mean. */
int32_t whfast_smooth_at(int64_t n, const double *x, const double *y, const double *weights_or_null,
                         double lam, int32_t order, double *out, double *work);

/* The number of doubles that `work` must hold for any number of rows of n points. */
int64_t whfast_batch_workspace_size(int64_t n, int32_t order);

/* whfast_smooth for series that lie one after another. y, out and the weights each hold rows * n
 * numbers. If any row is refused, none is smoothed. */
int32_t whfast_smooth_batch(int64_t rows, int64_t n, const double *y, const double *weights_or_null,
                            double lam, int32_t order, double *out, double *work);

/* Prepare `work` for any number of calls of whfast_solve. The weights may not be null. */
int32_t whfast_factor(int64_t n, const double *weights, double lam, int32_t order, double *work);

/* Smooth y into out, which may be y, with what whfast_factor was given. y may be NaN only where
 * the weight was zero. */
int32_t whfast_solve(int64_t n, double *work, const double *y, double *out);

/* After whfast_factor, which stays valid: the diagonal of the inverse of W + lam K'K. Times the
 * noise's variance at unit weight, these are the squared standard errors. */
int32_t whfast_variances(int64_t n, double *work, double *out);

/* A stream gives value t once it has point t + lag. `state` holds this many doubles and no
 * pointers, so a copy of it is a checkpoint. */
int64_t whfast_stream_size(int32_t order, int64_t lag);
int32_t whfast_stream_start(double *state, double lam, int32_t order, int64_t lag);

/* Add n points, of a size up to 1e250. The values that are due go to out, which has room for n and
 * may be y; their number goes to *released. A push that is refused changes nothing. */
int32_t whfast_stream_push(double *state, int64_t n, const double *y, const double *weights_or_null,
                           double *out, int64_t *released);

/* The remaining values, of which there are at most lag. This ends the stream. */
int32_t whfast_stream_flush(double *state, double *out, int64_t *released);

/* A status in words. The text is constant, and is not to be freed. */
const char *whfast_status_text(int32_t status);

#ifdef __cplusplus
}
#endif

#endif

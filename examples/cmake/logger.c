/* Smooth the numbers on standard input as they arrive, LAG readings late, with no allocation. */

#include <stdio.h>

#include "whfast.h"

enum { LAG = 20, ORDER = 2, ROOM = 200 };

int main(void)
{
    static double state[ROOM];
    double reading, values[LAG];
    int64_t count = 0;
    int32_t status = WHFAST_SHORT_WORK;

    if (whfast_stream_size(ORDER, LAG) <= ROOM)
        status = whfast_stream_start(state, 1e4, ORDER, LAG);
    while (status == WHFAST_OK && scanf("%lf", &reading) == 1) {
        status = whfast_stream_push(state, 1, &reading, NULL, values, &count);
        if (count)
            printf("%.17g\n", values[0]);
    }
    if (status == WHFAST_OK)
        status = whfast_stream_flush(state, values, &count);
    for (int64_t t = 0; t < count; t++)
        printf("%.17g\n", values[t]);
    if (status != WHFAST_OK)
        fprintf(stderr, "%s\n", whfast_status_text(status));
    return status;
}

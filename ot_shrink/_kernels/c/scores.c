#include "scores.h"

#include <math.h>

#include "hermite.h"

#define LOG_2 0.69314718055994530942
#define LOG_SQRT_2_PI 0.91893853320467274178

/* -log2 of component j's weighted density, up to a constant. */
static inline vec depth(const gaussians *mixture, ptrdiff_t j, vec y)
{
    vec v = (mixture->means[j] - y) * (TO_BASE_2 * mixture->inverse_sds[j]);
    return v * v - mixture->levels[j];
}

INLINED void add_components(int count, const gaussians *mixture, ptrdiff_t first, vec y,
                            vec least, int max_order, vec *sums)
{
    vec t[GROUP], value[GROUP], slope[GROUP];
    double precision[GROUP];
    EACH(i, count) {
        ptrdiff_t j = first + i;
        precision[i] = mixture->inverse_sds[j] * mixture->inverse_sds[j];
        slope[i] = (mixture->means[j] - y) * precision[i];
        t[i] = smaller(depth(mixture, j, y) - least, splat(VANISHING));
    }
    half_powers(count, t, value);
    add_derivatives(count, value, slope, precision, max_order, sums);
}

void OTS_NAME(gaussian_scores)(const gaussians *mixture, const double *points, ptrdiff_t size,
                               int max_order, double *out)
{
    for (ptrdiff_t at = 0; at < size; at += LANES) {
        vec y = load_some(points + at, size - at), least = splat(INFINITY);
        for (ptrdiff_t j = 0; j < mixture->count; j++)
            least = smaller(least, depth(mixture, j, y));

        vec sums[MAX_DERIVATIVE + 1];
        sums[0] = splat(0);
        for (int m = 1; m <= max_order; m++)
            sums[m] = splat(0);
        ptrdiff_t j = 0;
        for (; j + GROUP <= mixture->count; j += GROUP)
            add_components(GROUP, mixture, j, y, least, max_order, sums);
        for (; j < mixture->count; j++)
            add_components(1, mixture, j, y, least, max_order, sums);

        for (int i = 0; i < LANES && at + i < size; i++)
            out[at + i] = log(LANE(sums[0], i)) - LOG_2 * LANE(least, i) - LOG_SQRT_2_PI;
        for (int m = 1; m <= max_order; m++)
            store_some(out + m * size + at, sums[m] / sums[0], size - at);
    }
}

#include "tails.h"

#include "elementary.h"
#include "normal.h"

enum { BLOCK = 16, BLURRED_CELLS = 4 };

static const double NEGLIGIBLE = 26; /* in the log of a term, below one that it is added to */
static const double REACH = 8; /* in sds of the noise, from a row to the end of its posterior */
static const double LEAST_LOG = -600; /* products of anything smaller are slow subnormals */

static inline vec larger_of(vec a, vec b) { return -smaller(-a, -b); }

/* Fill `most` with the largest log of each component's w exp(-u^2 / 2) between two points. Return
 * the log below which a component adds nothing there. */
static double set_reach(const double *log_weight, const double *mean, const double *sd,
                        ptrdiff_t components, double low, double high, double *most)
{
    vec floor = splat(LEAST_LOG + NEGLIGIBLE);
    for (ptrdiff_t k = 0; k < components; k += LANES) {
        const ptrdiff_t left = components - k;
        const vec centre = load_some(mean + k, left), level = load_some(log_weight + k, left);
        const vec per_sd = 1 / load_some(sd + k, left);
        const vec near = larger_of(larger_of(low - centre, centre - high), splat(0)) * per_sd;
        const vec far = larger_of(high - centre, centre - low) * per_sd;
        store_some(most + k, level - 0.5 * near * near, left);
        floor = larger_of(level - 0.5 * far * far, floor);
    }
    double largest = LANE(floor, 0);
    EACH (i, LANES)
        largest = LANE(floor, i) > largest ? LANE(floor, i) : largest;
    return largest - NEGLIGIBLE;
}

void OTS_NAME(mixture_tails)(const double *weight, const double *mean, const double *sd,
                             ptrdiff_t components, const double *x, ptrdiff_t n, double *out,
                             double *room)
{
    double *log_weight = room, *most = room + components;
    for (ptrdiff_t k = 0; k < components; k += LANES) {
        const vec w = larger_of(load_some(weight + k, components - k), splat(1e-300));
        store_some(log_weight + k, vector_log(w), components - k);
    }
    for (ptrdiff_t first = 0; first < n; first += BLOCK) {
        const int size = n - first < BLOCK ? (int)(n - first) : BLOCK;
        double at[BLOCK], sum[4][BLOCK] = {0}, low = INFINITY, high = -INFINITY, side[2] = {0};
        for (int i = 0; i < BLOCK; i++) {
            at[i] = x[first + (i < size ? i : 0)];
            low = at[i] < low ? at[i] : low, high = at[i] > high ? at[i] : high;
        }
        const double floor = set_reach(log_weight, mean, sd, components, low, high, most);
        for (ptrdiff_t k = 0; k < components; k++) {
            const double w = weight[k], centre = mean[k], level = log_weight[k];
            if (most[k] < floor) {
                side[0] += centre < low ? w : 0, side[1] += centre > high ? w : 0;
                continue;
            }
            const double per_sd = 1 / sd[k];
#pragma omp simd
            for (int i = 0; i < BLOCK; i++) {
                const double u = (at[i] - centre) * per_sd, exponent = level - 0.5 * u * u;
                const double whole = inline_exp(exponent), height = exponent > LEAST_LOG ? whole : 0;
                const double tail = height * tail_over_bell(u), peak = height * per_sd * NORMAL_PEAK;
                sum[0][i] += u < 0 ? tail : w - tail;
                sum[1][i] += u < 0 ? w - tail : tail;
                sum[2][i] += peak;
                sum[3][i] -= peak * u * per_sd;
            }
        }
        for (int row = 0; row < 4; row++)
            for (int i = 0; i < size; i++)
                out[row * n + first + i] = sum[row][i] + (row < 2 ? side[row] : 0);
    }
}

static ptrdiff_t count_below(const double *sorted, ptrdiff_t n, double x)
{
    ptrdiff_t low = 0;
    for (; n > 1; n -= n / 2)
        low += sorted[low + n / 2] < x ? n / 2 : 0;
    return low + (sorted[low] < x);
}

void OTS_NAME(add_posteriors)(const double *value, const double *count, ptrdiff_t n,
                              const double *normal, int normals, const double *mass,
                              const double *centre, const double *blur, ptrdiff_t cells,
                              double *restrict total, double *room)
{
    double *restrict joint = room, *rate = room + cells, *height = rate + normals * cells;
    double reach = 0;
    for (int r = 0; r < normals; r++)
        reach = fmax(reach, REACH * normal[normals + r]);
    for (int r = 0; r < normals; r++)
        for (ptrdiff_t c = 0; c < cells; c++) {
            const double precision = 1 / (normal[normals + r] * normal[normals + r] + blur[c]);
            rate[r * cells + c] = -0.5 * precision;
            height[r * cells + c] = normal[r] * sqrt(precision) * mass[c];
        }
    for (ptrdiff_t i = 0; i < n; i++) {
        double density = 0;
        ptrdiff_t first = count_below(centre, cells, value[i] - reach) - BLURRED_CELLS;
        ptrdiff_t stop = count_below(centre, cells, value[i] + reach) + BLURRED_CELLS;
        first = first > 0 ? first : 0, stop = stop < cells ? stop : cells;
        memset(joint + first, 0, (stop - first) * sizeof(double));
        for (int r = 0; r < normals; r++)
#pragma omp simd reduction(+ : density)
            for (ptrdiff_t c = first; c < stop; c++) {
                const double gap = value[i] - centre[c], exponent = gap * gap * rate[r * cells + c];
                const double term = inline_exp(exponent > -200 ? exponent : -200) * height[r * cells + c];
                joint[c] += term, density += term;
            }
        const double rows = count[i] / density;
        for (ptrdiff_t c = first; c < stop; c++)
            total[c] += rows * joint[c];
    }
}

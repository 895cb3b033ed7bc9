#include "posterior.h"

#include "normal.h"

enum { MAX_STEPS = 200 };              /* more than bisection alone needs */
static const double PRECISION = 1e-10; /* of the mass beyond a quantile */
static const double FAR = 40;          /* in sds: a bound this far away holds nothing back */

void OTS_NAME(update)(const Model *model, const double *y, const double *size,
                      const double *position, ptrdiff_t rows, double *block)
{
    const int m = model->components, all = m * model->normals;
    for (ptrdiff_t i = 0; i < rows; i++, block += 3 * all) {
        const int left = (int)position[i], right = left + (left + 1 < model->sizes);
        const double *a = model->laws + left * 3 * m, *b = model->laws + right * 3 * m;
        const double along = position[i] - left;
        double *restrict weight = block, *restrict mean = block + all, *restrict sd = mean + all;
        double top = -INFINITY, total = 0;

        /* For now a weight lacks its exponential, whose exponent is kept in place of the sd. */
        for (int j = 0; j < model->normals; j++) {
            const double noise = size[i] * model->sds[j] * size[i] * model->sds[j];
#pragma omp simd reduction(max : top)
            for (int k = 0; k < m; k++) {
                const double centre = a[m + k] + along * (b[m + k] - a[m + k]);
                const double spread = a[2 * m + k] + along * (b[2 * m + k] - a[2 * m + k]);
                const double precision = 1 / (spread * spread + noise), gap = y[i] - centre;
                const double prior = a[k] + along * (b[k] - a[k]);
                const double exponent = prior > 0 ? -0.5 * gap * gap * precision : -INFINITY;
                weight[j * m + k] = model->shares[j] * prior * sqrt(precision);
                mean[j * m + k] = y[i] - noise * precision * gap;
                sd[j * m + k] = exponent;
                top = exponent > top ? exponent : top;
            }
        }
        for (int j = 0; j < model->normals; j++) {
            const double noise = size[i] * model->sds[j];
#pragma omp simd reduction(+ : total)
            for (int k = 0; k < m; k++) {
                const double spread = a[2 * m + k] + along * (b[2 * m + k] - a[2 * m + k]);
                const double exponent = sd[j * m + k] - top;
                total += weight[j * m + k] *= exponent > -400 ? inline_exp(exponent) : 0;
                sd[j * m + k] = spread * noise / sqrt(spread * spread + noise * noise);
            }
        }
        for (int k = 0; k < all; k++)
            weight[k] /= total;
    }
}

void OTS_NAME(row_tails)(const double *block, ptrdiff_t rows, int m, const double *x, double *out)
{
    for (ptrdiff_t i = 0; i < rows; i++, block += 3 * m) {
        double below = 0, above = 0;
#pragma omp simd reduction(+ : below, above)
        for (int k = 0; k < m; k++) {
            const double u = (x[i] - block[m + k]) / block[2 * m + k];
            const double tail = block[k] * bell(u) * tail_over_bell(u);
            below += u < 0 ? tail : block[k] - tail;
            above += u < 0 ? block[k] - tail : tail;
        }
        out[2 * i] = below, out[2 * i + 1] = above;
    }
}

/* Newton's method on the log of the mass below x, within a bracket that shrinks at each step. */
static double lower_quantile(const double *weight, const double *mean, const double *per_sd, int m,
                             double mass)
{
    const double reach = sqrt(-2 * log(mass)) + 7;
    double low = INFINITY, high = -INFINITY, total = 0, x = 0, variance = 0;
    for (int k = 0; k < m; k++) {
        low = fmin(low, mean[k] - reach / per_sd[k]), high = fmax(high, mean[k] + 7 / per_sd[k]);
        total += weight[k], x += weight[k] * mean[k];
    }
    x /= total;
    for (int k = 0; k < m; k++)
        variance += weight[k] * ((mean[k] - x) * (mean[k] - x) + 1 / (per_sd[k] * per_sd[k]));
    const double share = fmin(mass / total, 1); /* Tukey's lambda law stands for the normal */
    x = fmax(x + sqrt(variance / total) * 4.91 * (pow(share, 0.14) - pow(1 - share, 0.14)), low);

    double last_step = high - low;
    for (int steps = 0; steps < MAX_STEPS; steps++) {
        double below = 0, density = 0;
#pragma omp simd reduction(+ : below, density)
        for (int k = 0; k < m; k++) {
            const double u = (x - mean[k]) * per_sd[k], height = weight[k] * bell(u);
            const double tail = height * tail_over_bell(u);
            below += u < 0 ? tail : weight[k] - tail;
            density += NORMAL_PEAK * height * per_sd[k];
        }
        if (fabs(below - mass) < PRECISION * mass)
            break;
        *(below < mass ? &low : &high) = x;
        double next = x - log(below / mass) * below / density;
        if (!(next > low && next < high && fabs(next - x) < last_step / 2))
            next = low / 2 + high / 2;
        if (next == x)
            break;
        last_step = 2 * fabs(next - x), x = next;
    }
    return x;
}

void OTS_NAME(row_quantiles)(const double *block, ptrdiff_t rows, int m, const double *mass,
                             double *work, double *x)
{
    for (ptrdiff_t i = 0; i < rows; i++, block += 3 * m) {
        const double sign = mass[i] < 0 ? -1 : 1, least = PRECISION * fabs(mass[i]) / m;
        int used = 0;
        for (int k = 0; k < m; k++) {
            work[used] = block[k], work[m + used] = sign * block[m + k];
            work[2 * m + used] = 1 / block[2 * m + k];
            used += block[k] > least;
        }
        x[i] = sign * lower_quantile(work, work + m, work + 2 * m, used, fabs(mass[i]));
    }
}

/* For standard normal Z, find the means of (Z - u)+ and of its square. */
static inline void excess(double u, double *first, double *second)
{
    const double tail = bell(u) * tail_over_bell(u), above = u < 0 ? 1 - tail : tail;
    const double mean = NORMAL_PEAK * bell(u) - u * above;
    *first = mean, *second = above - u * mean;
}

void OTS_NAME(row_moments)(const double *block, ptrdiff_t rows, int m, double low, double high,
                           double *out)
{
    const int bounded = low > -INFINITY || high < INFINITY;
    for (ptrdiff_t i = 0; i < rows; i++, block += 3 * m) {
        /* Sums are about a point near the mean, so that a precise row keeps its digits. */
        double origin = 0, first = 0, second = 0;
#pragma omp simd reduction(+ : origin)
        for (int k = 0; k < m; k++)
            origin += block[k] * block[m + k];
        origin = fmin(fmax(origin, low), high);
        for (int k = 0; k < m; k++) {
            const double sd = block[2 * m + k];
            double mean = block[m + k], shift = 0, square = 1;
            if (bounded && block[k] > 0) {
                mean = fmin(fmax(mean, low - FAR * sd), high + FAR * sd);
                const double a = fmin((mean - low) / sd, FAR), b = fmin((high - mean) / sd, FAR);
                double under, under_squared, over, over_squared;
                excess(a, &under, &under_squared), excess(b, &over, &over_squared);
                shift = under - over;
                square -= under_squared + 2 * a * under + over_squared + 2 * b * over;
            }
            mean -= origin;
            first += block[k] * (mean + sd * shift);
            second += block[k] * (mean * (mean + 2 * sd * shift) + sd * sd * square);
        }
        out[2 * i] = origin + first, out[2 * i + 1] = fmax(second - first * first, 0);
    }
}

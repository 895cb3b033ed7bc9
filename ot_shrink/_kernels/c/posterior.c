#include "posterior.h"

#include "normal.h"
#include "vectors.h"

enum { MAX_STEPS = 200 };              /* more than bisection alone needs */
static const double PRECISION = 1e-10; /* of the mass beyond a quantile */
static const double FAR = 40;          /* in sds: a bound this far away holds nothing back */

void OTS_NAME(update)(const Model *model, const double *y, const double *size,
                      const double *position, ptrdiff_t rows, double *restrict squares,
                      double *block)
{
    const int m = model->components, all = m * model->normals;
    for (ptrdiff_t i = 0; i < rows; i++, block += 3 * all) {
        const int left = (int)position[i], right = left + (left + 1 < model->sizes);
        const double *a = model->laws + left * 3 * m, *b = model->laws + right * 3 * m;
        const double along = position[i] - left;
        double *restrict weight = block, *restrict mean = block + all, *restrict sd = mean + all;
        double nearest = INFINITY, total = 0;

        /* A weight gets its exponential once the largest is known. */
        for (int j = 0; j < model->normals; j++) {
            const double noise = size[i] * model->sds[j], share = model->shares[j], value = y[i];
#pragma omp simd reduction(min : nearest)
            for (int k = 0; k < m; k++) {
                const double prior = a[k] + along * (b[k] - a[k]);
                const double centre = a[m + k] + along * (b[m + k] - a[m + k]);
                const double spread = a[2 * m + k] + along * (b[2 * m + k] - a[2 * m + k]);
                const double per_sd = 1 / sqrt(spread * spread + noise * noise);
                const double z = (value - centre) * per_sd, square = prior > 0 ? z * z : INFINITY;
                weight[j * m + k] = share * prior * per_sd;
                mean[j * m + k] = value - noise * noise * per_sd * z;
                sd[j * m + k] = spread * noise * per_sd;
                squares[j * m + k] = square;
                nearest = square < nearest ? square : nearest;
            }
        }
#pragma omp simd reduction(+ : total)
        for (int k = 0; k < all; k++) {
            const double exponent = (nearest - squares[k]) / 2, height = inline_exp(exponent);
            total += weight[k] *= exponent > -400 ? height : 0;
        }
        const double per_total = 1 / total;
        for (int k = 0; k < all; k++)
            weight[k] *= per_total;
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

/* Halley's method on the log of the mass below x, within a bracket that shrinks at each step. */
static double lower_quantile(const double *weight, const double *mean, double *sd, int m,
                             double mass)
{
    const double reach = sqrt(-2 * log(mass)) + 7;
    double low = INFINITY, high = -INFINITY, total = 0, x = 0, variance = 0, roughness = 0;
#pragma omp simd reduction(min : low) reduction(max : high) reduction(+ : total, x)
    for (int k = 0; k < m; k++) {
        const double first = mean[k] - reach * sd[k], last = mean[k] + 7 * sd[k];
        low = first < low ? first : low, high = last > high ? last : high;
        total += weight[k], x += weight[k] * mean[k];
    }
    x /= total;
    double *per_sd = sd;
#pragma omp simd reduction(+ : variance, roughness)
    for (int k = 0; k < m; k++) {
        variance += weight[k] * ((mean[k] - x) * (mean[k] - x) + sd[k] * sd[k]);
        per_sd[k] = 1 / sd[k];
        roughness += weight[k] * per_sd[k] * per_sd[k] * per_sd[k];
    }
    roughness *= NORMAL_PEAK / 6; /* bounds the cubic term of the mass's Taylor series anywhere */
    const double share = fmin(mass / total, 1); /* Tukey's lambda law stands for the normal */
    x = fmax(x + sqrt(variance / total) * 4.91 * (pow(share, 0.14) - pow(1 - share, 0.14)), low);

    double last_step = high - low;
    for (int steps = 0; steps < MAX_STEPS; steps++) {
        double below = 0, density = 0, slope = 0;
#pragma omp simd reduction(+ : below, density, slope)
        for (int k = 0; k < m; k++) {
            const double u = (x - mean[k]) * per_sd[k], height = weight[k] * bell(u);
            const double tail = height * tail_over_bell(u), peak = height * per_sd[k];
            below += u < 0 ? tail : weight[k] - tail;
            density += peak, slope -= peak * per_sd[k] * u;
        }
        if (fabs(below - mass) < PRECISION * mass)
            break;
        *(below < mass ? &low : &high) = x;
        density *= NORMAL_PEAK, slope *= NORMAL_PEAK;
        const double newton = log(mass / below) * below / density;
        const double bend = newton * (slope / density - density / below) / 2;
        const double step = fabs(bend) < 0.5 ? newton / (1 + bend) : newton;
        const double miss = below - mass + step * (density + step * slope / 2);
        if (fabs(miss) + roughness * fabs(step * step * step) < PRECISION * mass)
            return x + step;
        double next = x + step;
        if (!(next > low && next < high && fabs(step) < last_step / 2))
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
    double *weight = work, *mean = weight + m + PADDING, *sd = mean + m + PADDING;
    for (ptrdiff_t i = 0; i < rows; i++, block += 3 * m) {
        const double sign = mass[i] < 0 ? -1 : 1, least = PRECISION * fabs(mass[i]) / m;
        int used = 0;
        for (int k = 0; k < m; k++) {
            weight[used] = block[k], mean[used] = sign * block[m + k], sd[used] = block[2 * m + k];
            used += block[k] > least;
        }
        for (; used % LANES; used++)
            weight[used] = 0, mean[used] = mean[0], sd[used] = sd[0];
        x[i] = sign * lower_quantile(weight, mean, sd, used, fabs(mass[i]));
    }
}

/* For standard normal Z, find the means of (Z - u)+ and of its square. */
static inline void excess(double u, double *first, double *second)
{
    const double tail = bell(u) * tail_over_bell(u), above = u < 0 ? 1 - tail : tail;
    const double mean = NORMAL_PEAK * bell(u) - u * above;
    *first = mean, *second = above - u * mean;
}

static inline double at_most(double x, double limit) { return x < limit ? x : limit; }

INLINED void moments_of(const double *block, ptrdiff_t rows, int m, int bounded, double low,
                        double high, double *out)
{
    for (ptrdiff_t i = 0; i < rows; i++, block += 3 * m) {
        /* Sums are about a point near the mean, so that a precise row keeps its digits. */
        double origin = 0, first = 0, second = 0;
#pragma omp simd reduction(+ : origin)
        for (int k = 0; k < m; k++)
            origin += block[k] * block[m + k];
        origin = fmin(fmax(origin, low), high);
#pragma omp simd reduction(+ : first, second)
        for (int k = 0; k < m; k++) {
            const double sd = block[2 * m + k];
            double mean = block[m + k], shift = 0, square = 1;
            if (bounded) {
                mean = at_most(-at_most(-mean, FAR * sd - low), high + FAR * sd);
                const double a = at_most((mean - low) / sd, FAR);
                const double b = at_most((high - mean) / sd, FAR);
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

void OTS_NAME(row_moments)(const double *block, ptrdiff_t rows, int m, double low, double high,
                           double *out)
{
    if (low > -INFINITY || high < INFINITY)
        moments_of(block, rows, m, 1, low, high, out);
    else
        moments_of(block, rows, m, 0, low, high, out);
}

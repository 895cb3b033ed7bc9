#include "likelihood.h"

#include <stdlib.h>
#include <string.h>

#include "cholesky.h"
#include "exp.h"

enum { WEIGHT, MEAN, SD };

/* Flooring exponents here keeps every product of two clear of the slow subnormal numbers. */
static const double LEAST_EXPONENT = -250;

typedef struct {
    const Problem *problem;
    int moves;       /* whether means or sds depend on theta; if not, `kernel` is computed once */
    double *mixture; /* (3, components) */
    double *kernel;  /* (components, points): a component's density over exp(shift) */
    double *inverse; /* (components, points): 1 / (sd^2 + sigma^2) */
    double *shift, *density; /* (points,): the mixture's density is density * exp(shift) */
    double *local;           /* (3, points): scores of one component's three quantities */
    double *scores;          /* (parameters, points) */
    double *jacobian;        /* (components, parameters), of the means */
    double *pull;            /* (components,): gradient in the means */
    double *gradient, *centre, *row; /* (parameters,) */
    double *curvature, *metric;      /* (parameters, parameters), lower triangles */
} Work;

static inline const double *design_row(const Problem *p, int quantity, int component)
{
    return p->design + ((ptrdiff_t)quantity * p->components + component) * p->parameters;
}

static void set_mixture(Work *w, const double *theta)
{
    const Problem *p = w->problem;
    const int m = p->components;
    double *weight = w->mixture, *mean = weight + m, *sd = mean + m, top = -INFINITY, total = 0;
    for (int k = 0; k < 3 * m; k++)
        w->mixture[k] = p->offset[k];
    for (int k = 0; k < (w->moves ? 3 * m : m); k++)
        w->mixture[k] += dot(p->design + (ptrdiff_t)k * p->parameters, theta, p->parameters);
    for (int k = 0; k < m; k++)
        top = weight[k] > top ? weight[k] : top;
    for (int k = 0; k < m; k++) {
        weight[k] = inline_exp(weight[k] - top > LEAST_EXPONENT ? weight[k] - top : LEAST_EXPONENT);
        sd[k] = inline_exp(sd[k] < -100 ? -100 : sd[k] > 100 ? 100 : sd[k]);
    }
    for (int k = 0; k < m; k++)
        total += weight[k];
    for (int k = 0; k < m; k++) {
        weight[k] /= total;
        mean[k] += p->chain ? dot(p->chain + k * m, sd, m) : 0;
    }
}

static void set_kernel(Work *w)
{
    const Problem *p = w->problem;
    const int m = p->components, n = p->points;
    const double *mean = w->mixture + m, *sd = mean + m, *noise = p->offset + 3 * m;
    double *restrict shift = w->shift;
    for (int j = 0; j < n; j++)
        shift[j] = -INFINITY;
    for (int k = 0; k < m; k++) {
        double *restrict kernel = w->kernel + k * n, *restrict inverse = w->inverse + k * n;
#pragma omp simd
        for (int j = 0; j < n; j++) {
            double gap = p->value[j] - mean[k];
            inverse[j] = 1 / (noise[k] * p->variance[j] + sd[k] * sd[k]);
            kernel[j] = -0.5 * gap * gap * inverse[j];
            shift[j] = kernel[j] > shift[j] ? kernel[j] : shift[j];
        }
    }
    for (int k = 0; k < m; k++) {
        double *restrict kernel = w->kernel + k * n, *restrict inverse = w->inverse + k * n;
#pragma omp simd
        for (int j = 0; j < n; j++) {
            double exponent = kernel[j] - shift[j];
            exponent = exponent > LEAST_EXPONENT ? exponent : LEAST_EXPONENT;
            kernel[j] = inline_exp(exponent) * sqrt(inverse[j]);
        }
    }
}

static void evaluate(Work *w, const double *theta, int first, Mode *mode)
{
    const Problem *p = w->problem;
    set_mixture(w, theta);
    if (first || w->moves)
        set_kernel(w);
    memset(w->density, 0, p->points * sizeof(double));
    for (int k = 0; k < p->components; k++)
        add_scaled(w->density, w->mixture[k], w->kernel + k * p->points, p->points);

    mode->log_likelihood = mode->log_prior = 0;
    for (int j = 0; j < p->points; j++)
        mode->log_likelihood += p->count[j] * (log(w->density[j]) + w->shift[j]);
    for (int i = 0; i < p->parameters; i++)
        mode->log_prior -= theta[i] * dot(p->precision + i * p->parameters, theta, p->parameters) / 2;
    mode->steps++;
}

static void set_jacobian(Work *w)
{
    const Problem *p = w->problem;
    const int m = p->components, d = p->parameters;
    memcpy(w->jacobian, design_row(p, MEAN, 0), m * d * sizeof(double));
    for (int i = 0; p->chain && i < m; i++)
        for (int a = 0; a < d; a++) {
            double rate = w->mixture[SD * m + i] * design_row(p, SD, i)[a];
            for (int k = 0; rate != 0 && k < m; k++)
                w->jacobian[k * d + a] += p->chain[k * m + i] * rate;
        }
}

/* Fill `local` with each point's scores in component k's log weight, mean and log sd, and
 * `second` with the sums of the density's second derivatives in them, over the density.
 * Derivatives of a Gaussian in its variance are half of those in its mean, two orders up. */
static void component_derivatives(Work *w, int k, double second[3][3])
{
    const Problem *p = w->problem;
    const int m = p->components, n = p->points;
    const double weight = w->mixture[k], mean = w->mixture[m + k];
    const double t = w->mixture[2 * m + k] * w->mixture[2 * m + k];
    const double *kernel = w->kernel + k * n, *inverse = w->inverse + k * n;
    double *restrict by_weight = w->local, *restrict by_mean = by_weight + n;
    double *restrict by_sd = by_mean + n, s1 = 0, s2 = 0, s3 = 0, s4 = 0;

    for (int j = 0; j < n; j++) {
        double share = weight * kernel[j] * w->density[j];
        by_weight[j] = share > 1e-30 ? share : 0;
    }
    if (w->moves) {
#pragma omp simd reduction(+ : s1, s2, s3, s4)
        for (int j = 0; j < n; j++) {
            double v = inverse[j], h1 = (p->value[j] - mean) * v, h2 = h1 * h1 - v;
            double h3 = h1 * (h2 - 2 * v), h4 = h1 * h3 - 3 * v * h2;
            double rows = p->count[j] * by_weight[j];
            by_mean[j] = by_weight[j] * h1;
            by_sd[j] = by_weight[j] * h2 * t;
            s1 += rows * h1, s2 += rows * h2, s3 += rows * h3, s4 += rows * h4;
        }
    }
    w->pull[k] = s1;
    second[WEIGHT][WEIGHT] = dot(p->count, by_weight, n);
    second[WEIGHT][MEAN] = second[MEAN][WEIGHT] = s1;
    second[WEIGHT][SD] = second[SD][WEIGHT] = t * s2;
    second[MEAN][MEAN] = s2;
    second[MEAN][SD] = second[SD][MEAN] = t * s3;
    second[SD][SD] = t * (t * s4 + 2 * s2);
}

/* curvature -= left right', on the lower triangle. Designs are sparse, so zeros are skipped. */
static inline void subtract_outer(Work *w, const double *left, double scale, const double *right)
{
    const int d = w->problem->parameters;
    for (int a = 0; a < d; a++)
        if (left[a] != 0)
            add_scaled(w->curvature + a * d, -scale * left[a], right, a + 1);
}

/* At the point last evaluated, set the log posterior's gradient, its negative Hessian, and a
 * positive `metric` for damping: the sum of the squared scores, plus the prior's precision. */
static void differentiate(Work *w, const double *theta)
{
    const Problem *p = w->problem;
    const int m = p->components, n = p->points, d = p->parameters, active = w->moves ? 3 : 1;
    double total = 0;
    for (int j = 0; j < n; j++) {
        total += p->count[j];
        w->density[j] = 1 / w->density[j];
    }
    memset(w->scores, 0, d * n * sizeof(double));
    memset(w->centre, 0, d * sizeof(double));
    memset(w->curvature, 0, d * d * sizeof(double));
    if (w->moves)
        set_jacobian(w);

    for (int k = 0; k < m; k++) {
        const double *rows[3] = {design_row(p, WEIGHT, k), w->jacobian + k * d, design_row(p, SD, k)};
        double second[3][3];
        component_derivatives(w, k, second);
        second[WEIGHT][WEIGHT] -= total * w->mixture[k]; /* from normalising the weights */
        add_scaled(w->centre, w->mixture[k], rows[WEIGHT], d);
        for (int q = 0; q < active; q++) {
            for (int a = 0; a < d; a++)
                if (rows[q][a] != 0)
                    add_scaled(w->scores + a * n, rows[q][a], w->local + q * n, n);
            memset(w->row, 0, d * sizeof(double));
            for (int r = 0; r < active; r++)
                add_scaled(w->row, second[q][r], rows[r], d);
            subtract_outer(w, rows[q], 1, w->row);
        }
    }
    for (int i = 0; p->chain && i < m; i++) { /* the means are curved in the log sds */
        double pull = 0;
        for (int k = 0; k < m; k++)
            pull += w->pull[k] * p->chain[k * m + i];
        subtract_outer(w, design_row(p, SD, i), pull * w->mixture[SD * m + i], design_row(p, SD, i));
    }

    for (int a = 0; a < d; a++) {
        double *score = w->scores + a * n, *weighted = w->local;
        for (int j = 0; j < n; j++) {
            score[j] -= w->centre[a];
            weighted[j] = p->count[j] * score[j];
        }
        w->gradient[a] = dot(p->count, score, n);
        for (int b = 0; b <= a; b++) {
            double metric = dot(weighted, w->scores + b * n, n) + p->precision[a * d + b];
            w->metric[a * d + b] = metric;
            w->curvature[a * d + b] +=
                metric + w->gradient[a] * w->centre[b] + w->centre[a] * w->gradient[b];
        }
    }
    for (int a = 0; a < d; a++)
        w->gradient[a] -= dot(p->precision + a * d, theta, d);
}

/* Factor curvature + damping * metric, raising the damping until that is positive definite. */
static int factor_damped(const Work *w, double *damping, double *factor)
{
    const int d = w->problem->parameters;
    for (; *damping < 1e12; *damping = *damping > 0 ? 4 * *damping : 1.0 / 256) {
        for (int a = 0; a < d; a++)
            for (int b = 0; b <= a; b++)
                factor[a * d + b] = w->curvature[a * d + b] + *damping * w->metric[a * d + b];
        if (cholesky(factor, d))
            return 1;
    }
    return 0;
}

static double *take(double **memory, ptrdiff_t count)
{
    *memory += count;
    return *memory - count;
}

Mode OTS_NAME(find_mode)(const Problem *p, double *theta, double tolerance, int max_steps,
                         double *mixture)
{
    const ptrdiff_t m = p->components, n = p->points, d = p->parameters;
    double *const block = malloc(
        (2 * m * n + 5 * n + d * n + m * d + m + 5 * d + 3 * d * d) * sizeof(double));
    if (!block)
        return (Mode){.steps = -1};
    double *memory = block;
    Work w = {.problem = p, .mixture = mixture};
    w.kernel = take(&memory, m * n), w.inverse = take(&memory, m * n);
    w.shift = take(&memory, n), w.density = take(&memory, n), w.local = take(&memory, 3 * n);
    w.scores = take(&memory, d * n), w.jacobian = take(&memory, m * d), w.pull = take(&memory, m);
    w.gradient = take(&memory, d), w.centre = take(&memory, d), w.row = take(&memory, d);
    w.curvature = take(&memory, d * d), w.metric = take(&memory, d * d);
    double *step = take(&memory, d), *trial = take(&memory, d), *factor = take(&memory, d * d);
    for (ptrdiff_t i = m * d; i < 3 * m * d; i++)
        w.moves |= p->design[i] != 0;

    Mode mode = {0};
    double damping = 0;
    evaluate(&w, theta, 1, &mode);
    differentiate(&w, theta);
    while (factor_damped(&w, &damping, factor) && mode.steps < max_steps) {
        memcpy(step, w.gradient, d * sizeof(double));
        cholesky_solve(factor, step, d);
        const double promise = dot(step, w.gradient, d) / 2;
        if (promise * (1 + damping) < tolerance) {
            mode.converged = 1;
            break;
        }
        /* Shorter steps are tried before more damping, since they need no new factor. */
        Mode next = mode;
        double length = 1, gain;
        do {
            memcpy(trial, theta, d * sizeof(double));
            add_scaled(trial, length, step, d);
            evaluate(&w, trial, 0, &next);
            gain = (next.log_likelihood - mode.log_likelihood) + (next.log_prior - mode.log_prior);
        } while (!(gain > 0) && (length /= 3) > 0.1);

        damping = length == 1 ? (damping > 1.0 / 256 ? damping / 8 : 0) : 4 * damping + 1.0 / 256;
        mode.steps = next.steps;
        if (gain > 0) {
            mode = next;
            memcpy(theta, trial, d * sizeof(double));
            differentiate(&w, theta);
        }
    }

    damping = 0;
    if (!factor_damped(&w, &damping, factor))
        mode.log_determinant = INFINITY;
    for (ptrdiff_t a = 0; a < d; a++)
        mode.log_determinant += 2 * log(factor[a * d + a]);
    set_mixture(&w, theta);
    free(block);
    return mode;
}

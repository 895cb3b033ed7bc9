/* The log likelihood of one group of a Problem, with its first two derivatives. */
#ifndef OTS_GROUP_H
#define OTS_GROUP_H

#include <string.h>

#include "cholesky.h"
#include "exp.h"
#include "likelihood.h"
#include "matrix.h"

enum { WEIGHT, MEAN, SD };

/* Flooring exponents here keeps every product of two clear of the slow subnormal numbers. */
static const double LEAST_EXPONENT = -250;

typedef struct {
    const double *value, *variance, *count, *offset, *design, *chain;
    int points, components, parameters;
    int moves;       /* whether means or sds depend on theta; if not, `kernel` is computed once */
    double *mixture; /* (3, components) */
    double *kernel;  /* (components, points): a component's density over exp(shift) */
    double *inverse; /* (components, points): 1 / (sd^2 + sigma^2) */
    double *shift, *density; /* (points,): the mixture's density is density * exp(shift) */
    Matrix *matrix;          /* if the points are its nodes; else NULL */
} Group;

/* Derivatives, summed over the groups, and the room in which a group works out its share. */
typedef struct {
    double *gradient;           /* (parameters,) */
    double *curvature, *metric; /* (parameters, parameters), lower triangles */
    double *local;              /* (3, points): scores of one component's three quantities */
    double *scores;             /* (parameters, points) */
    double *jacobian;           /* (components, parameters), of the means */
    double *pull;               /* (components,): the gradient in the means */
    double *centre, *row;       /* (parameters,) */
    double *mixed;              /* (parameters, rows): the scores of a matrix's rows */
} Work;

static inline const double *design_row(const Group *g, int quantity, int component)
{
    return g->design + ((ptrdiff_t)quantity * g->components + component) * g->parameters;
}

static void set_mixture(Group *g, const double *theta)
{
    const int m = g->components;
    double *weight = g->mixture, *mean = weight + m, *sd = mean + m, top = -INFINITY, total = 0;
    for (int k = 0; k < 3 * m; k++)
        g->mixture[k] = g->offset[k];
    for (int k = 0; k < (g->moves ? 3 * m : m); k++)
        g->mixture[k] += dot(g->design + (ptrdiff_t)k * g->parameters, theta, g->parameters);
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
        mean[k] += g->chain ? dot(g->chain + k * m, sd, m) : 0;
    }
}

static void set_kernel(Group *g)
{
    const int m = g->components, n = g->points;
    const double *mean = g->mixture + m, *sd = mean + m, *noise = g->offset + 3 * m;
    double *restrict shift = g->shift;
    for (int j = 0; j < n; j++)
        shift[j] = -INFINITY;
    for (int k = 0; k < m; k++) {
        double *restrict kernel = g->kernel + k * n, *restrict inverse = g->inverse + k * n;
#pragma omp simd
        for (int j = 0; j < n; j++) {
            double gap = g->value[j] - mean[k];
            inverse[j] = 1 / (noise[k] * g->variance[j] + sd[k] * sd[k]);
            kernel[j] = -0.5 * gap * gap * inverse[j];
            shift[j] = kernel[j] > shift[j] ? kernel[j] : shift[j];
        }
    }
    for (int k = 0; k < m; k++) {
        double *restrict kernel = g->kernel + k * n, *restrict inverse = g->inverse + k * n;
#pragma omp simd
        for (int j = 0; j < n; j++) {
            double exponent = kernel[j] - shift[j];
            exponent = exponent > LEAST_EXPONENT ? exponent : LEAST_EXPONENT;
            kernel[j] = inline_exp(exponent) * sqrt(inverse[j]);
        }
    }
}

static double log_likelihood(Group *g, const double *theta, int first)
{
    set_mixture(g, theta);
    if (first || g->moves)
        set_kernel(g);
    memset(g->density, 0, g->points * sizeof(double));
    for (int k = 0; k < g->components; k++)
        add_scaled(g->density, g->mixture[k], g->kernel + k * g->points, g->points);
    if (g->matrix)
        return matrix_log_likelihood(g->matrix, g->density, g->shift);
    double sum = 0;
    for (int j = 0; j < g->points; j++)
        sum += g->count[j] * (log(g->density[j]) + g->shift[j]);
    return sum;
}

static void set_jacobian(const Group *g, Work *w)
{
    const int m = g->components, d = g->parameters;
    memcpy(w->jacobian, design_row(g, MEAN, 0), m * d * sizeof(double));
    for (int i = 0; g->chain && i < m; i++)
        for (int a = 0; a < d; a++) {
            double rate = g->mixture[SD * m + i] * design_row(g, SD, i)[a];
            for (int k = 0; rate != 0 && k < m; k++)
                w->jacobian[k * d + a] += g->chain[k * m + i] * rate;
        }
}

/* Fill `local` with each point's scores in component k's log weight, mean and log sd, and
 * `second` with the sums of the density's second derivatives in them, over the density.
 * Derivatives of a Gaussian in its variance are half of those in its mean, two orders up. */
static void component_derivatives(const Group *g, Work *w, int k, double second[3][3])
{
    const int m = g->components, n = g->points;
    const double weight = g->mixture[k], mean = g->mixture[m + k];
    const double t = g->mixture[2 * m + k] * g->mixture[2 * m + k];
    const double *kernel = g->kernel + k * n, *inverse = g->inverse + k * n;
    double *restrict by_weight = w->local, *restrict by_mean = by_weight + n;
    double *restrict by_sd = by_mean + n, s1 = 0, s2 = 0, s3 = 0, s4 = 0;

    for (int j = 0; j < n; j++) {
        double share = weight * kernel[j] * g->density[j];
        by_weight[j] = share > 1e-30 ? share : 0;
    }
    if (g->moves) {
#pragma omp simd reduction(+ : s1, s2, s3, s4)
        for (int j = 0; j < n; j++) {
            double v = inverse[j], h1 = (g->value[j] - mean) * v, h2 = h1 * h1 - v;
            double h3 = h1 * (h2 - 2 * v), h4 = h1 * h3 - 3 * v * h2;
            double rows = g->count[j] * by_weight[j];
            by_mean[j] = by_weight[j] * h1;
            by_sd[j] = by_weight[j] * h2 * t;
            s1 += rows * h1, s2 += rows * h2, s3 += rows * h3, s4 += rows * h4;
        }
    }
    w->pull[k] = s1;
    second[WEIGHT][WEIGHT] = dot(g->count, by_weight, n);
    second[WEIGHT][MEAN] = second[MEAN][WEIGHT] = s1;
    second[WEIGHT][SD] = second[SD][WEIGHT] = t * s2;
    second[MEAN][MEAN] = s2;
    second[MEAN][SD] = second[SD][MEAN] = t * s3;
    second[SD][SD] = t * (t * s4 + 2 * s2);
}

/* curvature -= scale left right', on the lower triangle. Designs are sparse, so zeros are skipped. */
static inline void subtract_outer(Work *w, const double *left, double scale, const double *right,
                                  int d)
{
    for (int a = 0; a < d; a++)
        if (left[a] != 0)
            add_scaled(w->curvature + a * d, -scale * left[a], right, a + 1);
}

/* Once after each log_likelihood, add its gradient, its negative Hessian, and the sum of the
 * squared scores, which is a positive `metric`. */
static void add_derivatives(Group *g, Work *w)
{
    const int m = g->components, n = g->points, d = g->parameters, active = g->moves ? 3 : 1;
    double total = 0;
    if (g->matrix)
        set_expected_counts(g->matrix);
    for (int j = 0; j < n; j++) {
        total += g->count[j];
        g->density[j] = 1 / g->density[j];
    }
    memset(w->scores, 0, d * n * sizeof(double));
    memset(w->centre, 0, d * sizeof(double));
    if (g->moves)
        set_jacobian(g, w);

    for (int k = 0; k < m; k++) {
        const double *rows[3] = {design_row(g, WEIGHT, k), w->jacobian + k * d,
                                 design_row(g, SD, k)};
        double second[3][3];
        component_derivatives(g, w, k, second);
        second[WEIGHT][WEIGHT] -= total * g->mixture[k]; /* from normalising the weights */
        add_scaled(w->centre, g->mixture[k], rows[WEIGHT], d);
        for (int q = 0; q < active; q++) {
            for (int a = 0; a < d; a++)
                if (rows[q][a] != 0)
                    add_scaled(w->scores + a * n, rows[q][a], w->local + q * n, n);
            memset(w->row, 0, d * sizeof(double));
            for (int r = 0; r < active; r++)
                add_scaled(w->row, second[q][r], rows[r], d);
            subtract_outer(w, rows[q], 1, w->row, d);
        }
    }
    for (int i = 0; g->chain && i < m; i++) { /* the means are curved in the log sds */
        double pull = 0;
        for (int k = 0; k < m; k++)
            pull += w->pull[k] * g->chain[k * m + i];
        const double *row = design_row(g, SD, i);
        subtract_outer(w, row, pull * g->mixture[SD * m + i], row, d);
    }

    double *gradient = w->row, *weighted = w->local, *scores = w->scores;
    const double *count = g->count;
    int rows = n;
    for (int a = 0; a < d; a++)
        for (int j = 0; j < n; j++)
            scores[a * n + j] -= w->centre[a];
    if (g->matrix) {
        mix_scores(g->matrix, scores, d, w->mixed);
        scores = w->mixed, count = g->matrix->count, rows = g->matrix->rows;
    }
    for (int a = 0; a < d; a++) {
        const double *score = scores + a * rows;
        for (int j = 0; j < rows; j++)
            weighted[j] = count[j] * score[j];
        gradient[a] = dot(count, score, rows);
        w->gradient[a] += gradient[a];
        for (int b = 0; b <= a; b++) {
            double squares = dot(weighted, scores + b * rows, rows);
            w->metric[a * d + b] += squares;
            w->curvature[a * d + b] +=
                squares + gradient[a] * w->centre[b] + w->centre[a] * gradient[b];
        }
    }
}

#endif

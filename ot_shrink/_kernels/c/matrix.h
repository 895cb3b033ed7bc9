/* One group's part of a Problem's matrix, which turns masses at nodes into rows' likelihoods.
 *
 * With each node's expected number of rows as its count, the nodes have the rows' gradient, and all
 * of their Hessian but the squared scores. Dividing by the total mass acts as one more row, of
 * ones, whose count cancels the others'. */
#ifndef OTS_MATRIX_H
#define OTS_MATRIX_H

#include <string.h>

#include "cholesky.h"
#include "exp.h"

typedef struct {
    const double *entry, *count, *step; /* (nodes, stride), (rows,) and (nodes,) */
    ptrdiff_t stride;
    int rows, nodes;
    double *mass, *expected;     /* (nodes,) */
    double *likelihood, *weight; /* (rows,) */
} Matrix;

/* Fill `out` (rows,) with each row's product with a vector on the nodes. */
static void mix(const Matrix *m, const double *vector, double *restrict out)
{
    const ptrdiff_t s = m->stride;
    int g = 0;
    memset(out, 0, m->rows * sizeof(double));
    for (; g + 4 <= m->nodes; g += 4) { /* four at a time, to spare the loads and stores of `out` */
        const double *e = m->entry + g * s, *v = vector + g;
        for (int j = 0; j < m->rows; j++)
            out[j] += v[0] * e[j] + v[1] * e[s + j] + v[2] * e[2 * s + j] + v[3] * e[3 * s + j];
    }
    for (; g < m->nodes; g++)
        add_scaled(out, vector[g], m->entry + g * s, m->rows);
}

/* The density at a node is density * exp(shift). */
static double matrix_log_likelihood(Matrix *m, const double *density, const double *shift)
{
    double total = 1e-150, sum = 0;
    for (int g = 0; g < m->nodes; g++)
        m->mass[g] = m->step[g] * density[g] * inline_exp(shift[g] > -200 ? shift[g] : -200);
    for (int g = 0; g < m->nodes; g++)
        total += m->mass[g];
    for (int g = 0; g < m->nodes; g++)
        m->mass[g] /= total;
    mix(m, m->mass, m->likelihood);
    for (int j = 0; j < m->rows; j++)
        sum += m->count[j] * log(m->likelihood[j] += 1e-250);
    return sum;
}

/* Each node's expected rows, less those that the prior alone would give it. */
static void set_expected_counts(Matrix *m)
{
    double total = 0;
    for (int j = 0; j < m->rows; j++) {
        m->weight[j] = m->count[j] / m->likelihood[j];
        total += m->count[j];
    }
    for (int g = 0; g < m->nodes; g++)
        m->expected[g] = m->mass[g] * (dot(m->entry + g * m->stride, m->weight, m->rows) - total);
}

/* Fill `mixed` (parameters, rows) from the nodes' `scores` (parameters, nodes), spoiling those. */
static void mix_scores(const Matrix *m, double *scores, int parameters, double *mixed)
{
    for (int j = 0; j < m->rows; j++)
        m->weight[j] = 1 / m->likelihood[j];
    for (int a = 0; a < parameters; a++, scores += m->nodes, mixed += m->rows) {
        const double mean = dot(scores, m->mass, m->nodes);
        for (int g = 0; g < m->nodes; g++)
            scores[g] = m->mass[g] * (scores[g] - mean);
        mix(m, scores, mixed);
        for (int j = 0; j < m->rows; j++)
            mixed[j] *= m->weight[j];
    }
}

#endif

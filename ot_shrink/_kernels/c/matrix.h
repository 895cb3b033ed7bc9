/* One group's rows of a Problem's matrix, which turns masses at the nodes into likelihoods.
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
    const double *entry, *count, *step; /* (rows, nodes), (rows,) and (nodes,) */
    int rows, nodes;
    double *mass, *expected; /* (nodes,) */
    double *likelihood;      /* (rows,) */
} Matrix;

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
    for (int j = 0; j < m->rows; j++) {
        m->likelihood[j] = dot(m->entry + (ptrdiff_t)j * m->nodes, m->mass, m->nodes) + 1e-250;
        sum += m->count[j] * log(m->likelihood[j]);
    }
    return sum;
}

/* Each node's expected rows, less those that the prior alone would give it. */
static void set_expected_counts(Matrix *m)
{
    double total = 0;
    memset(m->expected, 0, m->nodes * sizeof(double));
    for (int j = 0; j < m->rows; j++) {
        const double *row = m->entry + (ptrdiff_t)j * m->nodes;
        add_scaled(m->expected, m->count[j] / m->likelihood[j], row, m->nodes);
        total += m->count[j];
    }
    for (int g = 0; g < m->nodes; g++)
        m->expected[g] = m->mass[g] * (m->expected[g] - total);
}

/* Fill `mixed` (parameters, rows) from the nodes' `scores` (parameters, nodes), spoiling those. */
static void mix_scores(const Matrix *m, double *scores, int parameters, double *mixed)
{
    for (int a = 0; a < parameters; a++) {
        double *score = scores + a * m->nodes;
        const double mean = dot(score, m->mass, m->nodes);
        for (int g = 0; g < m->nodes; g++)
            score[g] = m->mass[g] * (score[g] - mean);
    }
    for (int j = 0; j < m->rows; j++) {
        const double *row = m->entry + (ptrdiff_t)j * m->nodes, inverse = 1 / m->likelihood[j];
        for (int a = 0; a < parameters; a++)
            mixed[a * m->rows + j] = inverse * dot(row, scores + a * m->nodes, m->nodes);
    }
}

#endif

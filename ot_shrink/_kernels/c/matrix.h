/* One group's part of a matrix of likelihoods, which turns masses at nodes into those of points.
 *
 * With each node's expected number of rows as its count, the nodes have the rows' gradient, and all
 * of their Hessian but the squared scores. Dividing by the total mass acts as one more row, of
 * ones, whose count cancels the others'. */
#ifndef OTS_MATRIX_H
#define OTS_MATRIX_H

#include "group.h"
#include "square.h"

/* The group's own points are the nodes, so `nodes` is a whole number of blocks. */
typedef struct {
    int blocks, nodes;
    vec *entry;              /* (blocks, nodes) */
    vec *count, *likelihood; /* (blocks,) */
    vec *step, *mass;        /* (nodes / LANES,) */
} Matrix;

static double matrix_log_likelihood(Matrix *m, const Group *g)
{
    vec total = splat(1e-150), sum = splat(0);
    for (int b = 0; b < g->blocks; b++) {
        m->mass[b] = m->step[b] * g->density[b] * vector_exp(-smaller(-g->shift[b], splat(200)));
        total += m->mass[b];
    }
    const double per_total = 1 / lane_sum(total);
    for (int b = 0; b < g->blocks; b++)
        m->mass[b] *= per_total;

    const double *mass = (const double *)m->mass;
    for (int b = 0; b < m->blocks; b++) {
        vec part[LANES] = {0}, likelihood = splat(1e-250);
        for (int node = 0; node < m->nodes; node += LANES)
            EACH (i, LANES)
                part[i] += mass[node + i] * m->entry[b * m->nodes + node + i];
        EACH (i, LANES)
            likelihood += part[i];
        m->likelihood[b] = likelihood;
        sum += m->count[b] * vector_log(likelihood);
    }
    return lane_sum(sum);
}

/* Count at each node its expected rows, less those that the prior alone would give it. `room` is
 * for a vector to a node. */
static void set_expected_counts(const Matrix *m, Group *g, vec *room)
{
    vec rows = splat(0);
    memset(room, 0, m->nodes * sizeof(vec));
    for (int b = 0; b < m->blocks; b++) {
        const vec weight = m->count[b] / m->likelihood[b];
        for (int node = 0; node < m->nodes; node++)
            room[node] += weight * m->entry[b * m->nodes + node];
        rows += m->count[b];
    }
    for (int b = 0; b < g->blocks; b++) {
        EACH (i, LANES)
            LANE(g->count[b], i) = lane_sum(room[b * LANES + i] - rows);
        g->count[b] *= m->mass[b];
    }
}

/* Fill the points' `score` (blocks, stride) from the nodes' `own`, spoiling those. */
static void mix_scores(const Matrix *m, vec *own, int parameters, int stride, vec *score)
{
    const int node_blocks = m->nodes / LANES;
    for (int a = 0; a < parameters; a++) {
        vec sum = splat(0);
        for (int c = 0; c < node_blocks; c++)
            sum += m->mass[c] * own[c * stride + a];
        const double mean = lane_sum(sum);
        for (int c = 0; c < node_blocks; c++)
            own[c * stride + a] = m->mass[c] * (own[c * stride + a] - mean);
    }
    for (int b = 0; b < m->blocks; b++) {
        const vec per_likelihood = 1 / m->likelihood[b], *entry = m->entry + b * m->nodes;
        for (int a = 0; a < stride; a += TILE) {
            vec sum[2][TILE] = {0}; /* two, so that one need not wait for the other */
            for (int c = 0; a < parameters && c < node_blocks; c++)
                EACH (i, LANES)
                    EACH (j, TILE)
                        sum[i % 2][j] += LANE(own[c * stride + a + j], i) * entry[c * LANES + i];
            EACH (j, TILE)
                score[b * stride + a + j] = (sum[0][j] + sum[1][j]) * per_likelihood;
        }
    }
}

#endif

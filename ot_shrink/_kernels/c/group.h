/* The density of one group of points under a mixture, with its first two derivatives.
 *
 * Points come a vector at a time, as a "block". A last block is filled up with points of no rows. */
#ifndef OTS_GROUP_H
#define OTS_GROUP_H

#include "family.h"

enum { MOMENTS = 5 };

typedef struct {
    Member law;
    const double *share, *multiple; /* (normals,), of the noise */
    int normals, blocks;
    int moves; /* whether means or sds depend on theta; if not, `kernel` is computed once */
    vec *value, *variance, *count; /* (blocks,) */
    vec *shift, *density;          /* (blocks,): the mixture's density is density * exp(shift) */
    vec *kernel;  /* (blocks, components, normals): a component's density over exp(shift) */
    vec *inverse; /* the same shape: 1 over its variance */
} Group;

static void set_kernel(Group *g, int b)
{
    const int m = g->law.family->components, size = m * g->normals;
    const double *mean = g->law.mixture + m, *sd = mean + m;
    vec *restrict kernel = g->kernel + b * size, *restrict inverse = g->inverse + b * size;
    const vec value = g->value[b];
    vec least = splat(INFINITY);
    for (int r = 0; r < g->normals; r++) {
        const vec noise = g->multiple[r] * g->multiple[r] * g->variance[b];
        for (int k = 0, i = r; k < m; k++, i += g->normals) {
            inverse[i] = inverse_root(noise + sd[k] * sd[k]);
            const vec z = (value - mean[k]) * inverse[i];
            kernel[i] = 0.5 * z * z;
            least = smaller(kernel[i], least);
        }
    }
    for (int r = 0; r < g->normals; r++)
        for (int i = r; i < size; i += g->normals) {
            const vec fall = smaller(kernel[i] - least, splat(-LEAST_EXPONENT));
            kernel[i] = g->share[r] * inverse[i] * vector_exp(-fall);
            inverse[i] *= inverse[i];
        }
    g->shift[b] = -least;
}

static void set_density(Group *g, const double *theta, int first)
{
    const int m = g->law.family->components;
    set_member(&g->law, theta);
    for (int b = 0; b < g->blocks; b++) {
        if (first || g->moves)
            set_kernel(g, b);
        const vec *kernel = g->kernel + b * m * g->normals;
        vec density = splat(0);
        for (int r = 0; r < g->normals; r++)
            for (int k = 0; k < m; k++)
                density += g->law.mixture[k] * kernel[k * g->normals + r];
        g->density[b] = density;
    }
}

static double group_log_likelihood(const Group *g)
{
    vec sum = splat(0);
    for (int b = 0; b < g->blocks; b++)
        sum += g->count[b] * (vector_log(g->density[b]) + g->shift[b]);
    return lane_sum(sum);
}

/* Fill `pull` with a block's scores in the mixture's terms. To `moment` (components, MOMENTS), add
 * the rows' sums of each component's derivatives in its mean, over the density. Derivatives of a
 * Gaussian in its variance are half of those in its mean, two orders up. */
INLINED void set_pulls(const Group *g, int b, int normals, vec *restrict pull, vec *restrict moment)
{
    const int m = g->law.family->components, moves = g->moves;
    const double *weight = g->law.mixture, *mean = weight + m, *sd = mean + m;
    const vec *kernel = g->kernel + b * m * normals, *inverse = g->inverse + b * m * normals;
    const vec per_density = 1 / g->density[b], value = g->value[b], count = g->count[b];
    for (int k = 0; k < m; k++) {
        vec sum[MOMENTS] = {0};
        for (int i = k * normals; i < (k + 1) * normals; i++) {
            vec share = weight[k] * kernel[i] * per_density;
            share = choose(share > 1e-30, share, splat(0));
            sum[0] += share;
            if (moves) {
                const vec v = inverse[i], h1 = (value - mean[k]) * v, h2 = h1 * h1 - v;
                const vec h3 = h1 * (h2 - 2 * v), h4 = h1 * h3 - 3 * v * h2;
                sum[1] += share * h1, sum[2] += share * h2;
                sum[3] += share * h3, sum[4] += share * h4;
            }
        }
        pull[k] = sum[0];
        moment[k * MOMENTS] += count * sum[0];
        if (moves) {
            pull[MEAN * m + k] = sum[1], pull[SD * m + k] = sd[k] * sd[k] * sum[2];
            EACH (j, MOMENTS - 1)
                moment[k * MOMENTS + j + 1] += count * sum[j + 1];
        }
    }
}

/* Fill `second` (components, 6) with the upper triangles of the Hessian's part in each component's
 * terms. The chain and the normalising of the weights are curved too, which adds to diagonals. */
static void set_second(const Group *g, const vec *moment, double *second)
{
    const Family *f = g->law.family;
    const int m = f->components;
    const double *weight = g->law.mixture, *sd = weight + 2 * m;
    vec rows = splat(0);
    for (int b = 0; b < g->blocks; b++)
        rows += g->count[b];
    double all = 0, below = 0;
    for (int k = 0; k < m; k++) {
        double s[MOMENTS] = {0}, *h = second + 6 * k, t = sd[k] * sd[k];
        h[0] = lane_sum(moment[k * MOMENTS] - weight[k] * rows);
        for (int j = 1; g->moves && j < MOMENTS; j++)
            s[j] = lane_sum(moment[k * MOMENTS + j]);
        h[1] = s[1], h[2] = t * s[2], h[3] = s[2], h[4] = t * s[3];
        h[5] = t * (t * s[4] + 2 * s[2]);
        all += k < f->chained ? s[1] : 0;
    }
    for (int k = 0; k < f->chained; k++) {
        double *h = second + 6 * k;
        h[5] += f->spacing * sd[k] * ((1 - f->anchor[k]) * all - below - h[1] / 2);
        below += h[1];
    }
}

/* After set_density, fill `score` (blocks, stride) with the points' scores in the parameters. Add
 * the Hessian, all but its sum of squared scores, to `hessian` (stride / LANES, parameters).
 * `room` is for 14 vectors to a component. */
static void add_derivatives(const Group *g, int stride, vec *score, vec *hessian, vec *room)
{
    const int m = g->law.family->components, d = g->law.family->parameters;
    vec *pull = room, *moment = room + 3 * m;
    double *second = (double *)(moment + MOMENTS * m);
    memset(moment, 0, MOMENTS * m * sizeof(vec));
    memset(score, 0, g->blocks * stride * sizeof(vec));
    for (int b = 0; b < g->blocks; b++) {
        if (g->normals == 1)
            set_pulls(g, b, 1, pull, moment);
        else
            set_pulls(g, b, g->normals, pull, moment);
        pull_back(&g->law, g->moves, pull, score + b * stride);
    }

    set_second(g, moment, second);
    for (int lowest = 0; lowest < d; lowest += LANES, hessian += d) {
        push_forward(&g->law, lowest, g->moves, pull);
        for (int k = 0; k < m; k++) {
            const double *h = second + 6 * k;
            const vec weight = pull[k];
            pull[k] = h[0] * weight;
            if (g->moves) {
                const vec mean = pull[MEAN * m + k], sd = pull[SD * m + k];
                pull[k] += h[1] * mean + h[2] * sd;
                pull[MEAN * m + k] = h[1] * weight + h[3] * mean + h[4] * sd;
                pull[SD * m + k] = h[2] * weight + h[4] * mean + h[5] * sd;
            }
        }
        pull_back(&g->law, g->moves, pull, hessian);
    }
}

#endif

#include "likelihood.h"

#include <stdlib.h>

#include "group.h"

static const double LEAST_DAMPING = 1.0 / 256;

static void evaluate(const Problem *p, Group *groups, const double *theta, Mode *mode)
{
    const int d = p->parameters;
    mode->log_likelihood = mode->log_prior = 0;
    for (int g = 0; g < p->groups; g++)
        mode->log_likelihood += log_likelihood(groups + g, theta, mode->steps == 0);
    for (int a = 0; a < d; a++)
        mode->log_prior -= theta[a] * dot(p->precision + a * d, theta, d) / 2;
    mode->steps++;
}

/* Differentiate the log posterior at `theta`, the point last evaluated. */
static void differentiate(const Problem *p, Group *groups, const double *theta, Work *w)
{
    const int d = p->parameters;
    memcpy(w->curvature, p->precision, d * d * sizeof(double));
    memcpy(w->metric, p->precision, d * d * sizeof(double));
    for (int a = 0; a < d; a++)
        w->gradient[a] = -dot(p->precision + a * d, theta, d);
    for (int g = 0; g < p->groups; g++)
        add_derivatives(groups + g, w);
}

/* Factor curvature + damping * metric, raising the damping until that is positive definite. */
static int factor_damped(const Work *w, int d, double *damping, double *factor)
{
    for (; *damping < 1e12; *damping = *damping > 0 ? 4 * *damping : LEAST_DAMPING) {
        for (int a = 0; a < d; a++)
            for (int b = 0; b <= a; b++)
                factor[a * d + b] = w->curvature[a * d + b] + *damping * w->metric[a * d + b];
        if (cholesky(factor, d))
            return 1;
    }
    return 0;
}

/* `room` is for two vectors and a matrix of the parameters' size. */
static Mode climb(const Problem *p, Group *groups, Work *w, double *theta, double tolerance,
                  int max_steps, double *room)
{
    const int d = p->parameters;
    double *step = room, *trial = room + d, *factor = room + 2 * d, damping = 0;
    Mode mode = {0};
    evaluate(p, groups, theta, &mode);
    differentiate(p, groups, theta, w);
    while (mode.steps < max_steps && factor_damped(w, d, &damping, factor)) {
        memcpy(step, w->gradient, d * sizeof(double));
        cholesky_solve(factor, step, d);
        const double promise = dot(step, w->gradient, d) / 2;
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
            evaluate(p, groups, trial, &next);
            gain = (next.log_likelihood - mode.log_likelihood) + (next.log_prior - mode.log_prior);
        } while (!(gain > 0) && (length /= 3) > 0.1);

        if (length == 1)
            damping = damping > LEAST_DAMPING ? damping / 8 : 0;
        else
            damping = 4 * damping + LEAST_DAMPING;
        mode.steps = next.steps;
        if (gain > 0) {
            mode = next;
            memcpy(theta, trial, d * sizeof(double));
            differentiate(p, groups, theta, w);
        }
    }

    damping = 0;
    const int positive = factor_damped(w, d, &damping, factor);
    for (int a = 0; a < d; a++)
        mode.log_determinant += positive ? 2 * log(factor[a * d + a]) : INFINITY;
    for (int g = 0; g < p->groups; g++)
        set_mixture(groups + g, theta);
    return mode;
}

static double *take(double **memory, ptrdiff_t count)
{
    *memory += count;
    return *memory - count;
}

/* Hand a group's points to its matrix, and give it the nodes in their place. */
static void move_to_nodes(Group *g, Matrix *matrix, const Problem *p, ptrdiff_t first,
                          double **memory)
{
    const int nodes = p->nodes;
    *matrix = (Matrix){
        .entry = p->matrix + first, .count = g->count, .step = p->node + 2 * nodes,
        .stride = p->start[p->groups], .rows = g->points, .nodes = nodes,
    };
    matrix->mass = take(memory, nodes), matrix->expected = take(memory, nodes);
    matrix->likelihood = take(memory, matrix->rows), matrix->weight = take(memory, matrix->rows);
    g->value = p->node, g->variance = p->node + nodes, g->count = matrix->expected;
    g->points = nodes, g->matrix = matrix;
}

Mode OTS_NAME(find_mode)(const Problem *p, double *theta, double tolerance, int max_steps,
                         double *mixture)
{
    const ptrdiff_t m = p->components, rows = p->start[p->groups], d = p->parameters;
    const ptrdiff_t n = p->matrix ? p->groups * p->nodes : rows; /* where densities are needed */
    const ptrdiff_t doubles = (2 * m + 7 + d) * n + (d + 3) * rows + m * d + m + 5 * d + 3 * d * d;
    Group *groups = malloc(p->groups * (sizeof(Group) + sizeof(Matrix)) + doubles * sizeof(double));
    if (!groups)
        return (Mode){.steps = -1};
    Matrix *matrices = (Matrix *)(groups + p->groups);
    double *memory = (double *)(matrices + p->groups);

    for (int i = 0; i < p->groups; i++) {
        const ptrdiff_t first = p->start[i];
        Group *g = groups + i;
        *g = (Group){
            .value = p->value + first, .variance = p->variance + first, .count = p->count + first,
            .offset = p->offset + i * 4 * m, .design = p->design + i * 3 * m * d,
            .chain = p->chain, .points = (int)(p->start[i + 1] - first),
            .components = p->components, .parameters = p->parameters,
            .mixture = mixture + i * 3 * m,
        };
        if (p->matrix)
            move_to_nodes(g, matrices + i, p, first, &memory);
        const ptrdiff_t points = g->points;
        g->kernel = take(&memory, m * points), g->inverse = take(&memory, m * points);
        g->shift = take(&memory, points), g->density = take(&memory, points);
        for (ptrdiff_t k = m * d; k < 3 * m * d && !g->moves; k++)
            g->moves = g->design[k] != 0;
    }
    Work w;
    w.gradient = take(&memory, d), w.centre = take(&memory, d), w.row = take(&memory, d);
    w.curvature = take(&memory, d * d), w.metric = take(&memory, d * d);
    w.local = take(&memory, 3 * n + rows), w.scores = take(&memory, d * n);
    w.mixed = take(&memory, d * rows);
    w.jacobian = take(&memory, m * d), w.pull = take(&memory, m);

    Mode mode = climb(p, groups, &w, theta, tolerance, max_steps, memory);
    free(groups);
    return mode;
}

#include "likelihood.h"

#include "ascent.h"

static const double LEAST_DAMPING = 1.0 / 32;

static double log_likelihood(Ascent *s, const double *theta, int first)
{
    double sum = 0;
    for (int i = 0; i < s->groups; i++) {
        Group *g = s->group + i;
        set_density(g, theta, first);
        sum += s->matrix ? matrix_log_likelihood(s->matrix + i, g) : group_log_likelihood(g);
    }
    return sum;
}

/* Differentiate the log likelihood, at the point last evaluated. */
static void differentiate(Ascent *s)
{
    const int d = s->family.parameters, stride = s->stride;
    vec *score = s->score;
    memset(s->hessian, 0, stride * d * sizeof(double));
    for (int i = 0; i < s->groups; i++) {
        Group *g = s->group + i;
        if (s->matrix) {
            set_expected_counts(s->matrix + i, g, s->room);
            add_derivatives(g, stride, s->node_score, s->hessian, s->room);
            mix_scores(s->matrix + i, s->node_score, d, stride, score);
        } else
            add_derivatives(g, stride, score, s->hessian, s->room);
        score += stride * (s->matrix ? s->matrix[i].blocks : g->blocks);
    }
    /* The products of the scores with a column of ones are the gradient. */
    for (int b = 0; b < s->blocks; b++) {
        score = s->score + b * stride;
        for (int a = 0; a < d; a++)
            score[a] *= s->root[b];
        score[d] = s->root[b];
    }
    set_gram(s->score, s->blocks, d, stride, s->gram);
}

/* Return the log prior at `theta`, and put its gradient in `gradient`, `apart` doubles apart. */
static double log_prior(const Ascent *s, const double *theta, double *gradient, int apart)
{
    const int d = s->family.parameters;
    double sum = 0;
    for (int lowest = 0; lowest < d; lowest += LANES) {
        vec part = splat(0);
        for (int b = 0; b < d; b++)
            part -= theta[b] * load(s->prior + b * s->stride + lowest);
        for (int a = lowest; a < lowest + LANES && a < d; a++) {
            gradient[a * apart] = LANE(part, a - lowest);
            sum += theta[a] * LANE(part, a - lowest);
        }
    }
    return sum / 2;
}

/* Fill `factor` with the negative Hessian of the log posterior, and its gradient. Parameters are all
 * of order 1, so the damping is added to the diagonal. It then holds back the directions that the
 * data leave open, where the Hessian misleads, and leaves the others their whole step. */
static void set_system(Ascent *s, double damping)
{
    const int d = s->family.parameters, stride = s->stride;
    for (int a = 0; a < d; a++) {
        const double *prior = s->prior + a * stride, *gram = s->gram + a * stride;
        double *row = s->factor + a * stride;
        for (int b = 0; b < stride; b += LANES)
            store(row + b, load(prior + b) + load(gram + b) - s->hessian[b / LANES * d + a]);
        row[a] += damping, row[d] = prior[d] + gram[d];
    }
}

/* Eliminate the system, raising the damping until it is positive definite. */
static int factor_damped(Ascent *s, double *damping)
{
    for (; *damping < 1e18; *damping = *damping > 0 ? 4 * *damping : LEAST_DAMPING) {
        set_system(s, *damping);
        if (eliminate(s->factor, s->family.parameters, s->stride))
            return 1;
    }
    return 0;
}

/* Return half the log of the prior's determinant over the posterior's, damped if need be. */
static double volume(Ascent *s)
{
    const int d = s->family.parameters;
    double damping = 0;
    const double posterior = factor_damped(s, &damping) ? log_pivots(s->factor, d, s->stride) : NAN;
    const double prior = eliminate(s->prior, d, s->stride) ? log_pivots(s->prior, d, s->stride) : NAN;
    return (prior - posterior) / 2;
}

void OTS_NAME(to_mixture)(const Family *family, double *terms) { mixture_from(family, terms); }

Ascent *OTS_NAME(begin_ascent)(const Family *family, const Data *data, const double *theta)
{
    Ascent *s = new_ascent(family, data);
    if (s) {
        memcpy(s->theta, theta, family->parameters * sizeof(double));
        s->log_likelihood = log_likelihood(s, theta, 1);
        differentiate(s);
    }
    return s;
}

Mode OTS_NAME(climb)(Ascent *s, const double *precision, double tolerance, int max_steps,
                     double *theta)
{
    const int d = s->family.parameters, stride = s->stride;
    memset(s->prior, 0, stride * d * sizeof(double));
    for (int a = 0; a < d; a++)
        memcpy(s->prior + a * stride, precision + a * d, d * sizeof(double));

    Mode mode = {.steps = 1};
    double prior = log_prior(s, s->theta, s->prior + d, stride), damping = 0;
    while (mode.steps < max_steps && factor_damped(s, &damping)) {
        const double promise = substitute(s->factor, d, stride, s->step) / 2;
        if (promise * (1 + damping) < tolerance) {
            mode.converged = 1;
            break;
        }
        /* Shorter steps are tried before more damping, since they need no new factor. */
        double length = 1, likelihood, gain;
        do {
            for (int a = 0; a < d; a++)
                s->trial[a] = s->theta[a] + length * s->step[a];
            likelihood = log_likelihood(s, s->trial, 0);
            gain = (likelihood - s->log_likelihood) + (log_prior(s, s->trial, theta, 1) - prior);
            mode.steps++;
        } while (!(gain > 0) && (length /= 3) > 0.1);

        if (length == 1)
            damping = damping > LEAST_DAMPING ? damping / 8 : 0;
        else
            damping = 4 * damping + LEAST_DAMPING;
        if (gain > 0) {
            memcpy(s->theta, s->trial, d * sizeof(double));
            s->log_likelihood = likelihood;
            prior = log_prior(s, s->theta, s->prior + d, stride);
            differentiate(s);
        }
    }
    memcpy(theta, s->theta, d * sizeof(double));
    mode.height = s->log_likelihood + prior;
    mode.volume = volume(s);
    return mode;
}

/* From a family's parameters to its mixture, and the derivative of that in both directions.
 *
 * A "term" is one component's log weight, mean or log sd. Arrays of terms are (3, components). */
#ifndef OTS_FAMILY_H
#define OTS_FAMILY_H

#include "elementary.h"
#include "exp.h"
#include "likelihood.h"

enum { WEIGHT, MEAN, SD };

/* Flooring exponents here keeps every product of two clear of the slow subnormal numbers. */
static const double LEAST_EXPONENT = -250;

/* Designs are mostly zeros, so each parameter lists the terms that it enters. */
typedef struct {
    double design, slope;
    int term;
} Entry;

/* A family's member for one group of rows. */
typedef struct {
    const Family *family;
    const Entry *entry;
    const int *first; /* (parameters + 1,): where each parameter's entries begin */
    double score, null;
    double *mixture; /* (3, components): weights, means and sds */
    double slab;     /* the weight of all but the null */
} Member;

/* Returns the weight of all but the null. */
static double mixture_from(const Family *f, double *terms)
{
    const int m = f->components, slab = m - f->has_null;
    double *weight = terms, *mean = terms + m, *sd = mean + m, top = -INFINITY, total = 0;
    for (int k = 0; k < slab; k++)
        top = weight[k] > top ? weight[k] : top;
    for (int k = 0; k < slab; k++)
        weight[k] -= top;
#pragma omp simd
    for (int k = 0; k < m; k++) {
        weight[k] = weight[k] > LEAST_EXPONENT ? weight[k] : LEAST_EXPONENT;
        weight[k] = inline_exp(weight[k] < 40 ? weight[k] : 40);
        sd[k] = inline_exp(sd[k] < -100 ? -100 : sd[k] > 100 ? 100 : sd[k]);
    }
    for (int k = 0; k < slab; k++)
        total += weight[k];
    const double share = f->has_null ? 1 / (1 + weight[slab]) : 1;
    for (int k = 0; k < m; k++)
        weight[k] *= k < slab ? share / total : share;

    double below = 0;
    for (int k = 0; k < f->chained; k++)
        below -= f->anchor[k] * sd[k];
    for (int k = 0; k < f->chained; k++) {
        mean[k] += f->spacing * (below + sd[k] / 2);
        below += sd[k];
    }
    return share;
}

static inline double coefficient(const Member *law, int e)
{
    return law->entry[e].design + law->score * law->entry[e].slope;
}

static void set_member(Member *law, const double *theta)
{
    const Family *f = law->family;
    memcpy(law->mixture, f->offset, 3 * f->components * sizeof(double));
    for (int a = 0; a < f->parameters; a++)
        for (int e = law->first[a]; e < law->first[a + 1]; e++)
            law->mixture[law->entry[e].term] += coefficient(law, e) * theta[a];
    if (f->has_null)
        law->mixture[2 * f->components - 1] = law->null;
    law->slab = mixture_from(f, law->mixture);
}

/* Fill `rate` with the derivatives of the mixture's terms: each lane's in one parameter, from
 * `lowest` on. Only if the components `move` are the means and sds filled. */
static void push_forward(const Member *law, int lowest, int move, vec *rate)
{
    const Family *f = law->family;
    const int m = f->components, slab = m - f->has_null;
    const double *weight = law->mixture, *sd = weight + 2 * m;
    memset(rate, 0, (move ? 3 * m : m) * sizeof(vec));
    for (int a = lowest; a < lowest + LANES && a < f->parameters; a++)
        for (int e = law->first[a]; e < law->first[a + 1]; e++)
            LANE(rate[law->entry[e].term], a - lowest) = coefficient(law, e);

    vec centre = splat(0), below = splat(0);
    for (int k = 0; k < slab; k++)
        centre += weight[k] * rate[k];
    if (f->has_null) {
        centre = centre / law->slab + weight[slab] * rate[slab];
        rate[slab] *= law->slab;
    }
    for (int k = 0; k < slab; k++)
        rate[k] -= centre;

    for (int k = 0; move && k < f->chained; k++)
        below -= f->anchor[k] * sd[k] * rate[SD * m + k];
    for (int k = 0; move && k < f->chained; k++) {
        const vec step = sd[k] * rate[SD * m + k];
        rate[MEAN * m + k] += f->spacing * (below + 0.5 * step);
        below += step;
    }
}

/* The transpose of that: add to `out` (parameters,) what `pull`, a gradient in the mixture's terms,
 * comes to in the parameters. Spoils `pull`. */
static void pull_back(const Member *law, int move, vec *pull, vec *out)
{
    const Family *f = law->family;
    const int m = f->components, slab = m - f->has_null;
    const double *weight = law->mixture, *sd = weight + 2 * m;
    vec total = splat(0), all = splat(0), below = splat(0);
    for (int k = 0; k < slab; k++)
        total += pull[k];
    if (f->has_null) {
        pull[slab] = law->slab * pull[slab] - weight[slab] * total;
        total /= law->slab;
    }
    for (int k = 0; k < slab; k++)
        pull[k] -= weight[k] * total;

    for (int k = 0; move && k < f->chained; k++)
        all += pull[MEAN * m + k];
    for (int k = 0; move && k < f->chained; k++) {
        const vec own = pull[MEAN * m + k];
        pull[SD * m + k] += f->spacing * sd[k] * ((1 - f->anchor[k]) * all - below - 0.5 * own);
        below += own;
    }

    for (int a = 0; a < f->parameters; a++) {
        vec sum = out[a];
        for (int e = law->first[a]; e < law->first[a + 1]; e++)
            sum += coefficient(law, e) * pull[law->entry[e].term];
        out[a] = sum;
    }
}

#endif

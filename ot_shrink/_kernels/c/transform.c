#include "transform.h"

#include <math.h>

#include "vectors.h"

enum {
    BATCH = 256,               /* values located in one vectorised loop */
    MAX_STEPS = 4 * REACH + 1, /* the farthest neighbour, in the narrowest cells */
    RECENT = 4096,             /* consecutive cells that grid_add finds without hashing */
    GROUP = 4,                 /* values in flight together, to hide each one's latency */
};

/* Find each value's centre, its offset in widths, and its cell's place on the line mod RECENT. */
static inline void locate(const double *values, ptrdiff_t count, double width, double *centres,
                          double *offsets, uint64_t *places)
{
    const double inverse = 1 / width;
    for (ptrdiff_t i = 0; i < count; i++) {
        /* Adding 2^52 rounds to an integer. Larger numbers are integers already. */
        double z = values[i] * inverse, shifter = copysign(0x1p52, z);
        centres[i] = fabs(z) < 0x1p52 ? ((z + shifter) - shifter) * width : values[i];
        offsets[i] = (values[i] - centres[i]) * inverse;
        double integer = z + 0x1.8p52;
        places[i] = bits_of(integer) % RECENT;
    }
}

/* The slot of the index that holds this centre, or the empty one where it belongs. */
static inline int32_t *slot_of(const grid *cells, const double *centre)
{
    uint64_t key = bits_of(*centre), mask = ((uint64_t)1 << cells->hash_bits) - 1;
    uint64_t at = ((key ^ key >> 32) * 0x9e3779b97f4a7c15u) >> (64 - cells->hash_bits);
    while (cells->index[at] && bits_of(cells->centres[cells->index[at] - 1]) != key)
        at = (at + 1) & mask;
    return &cells->index[at];
}

/* The number of the cell with this centre, which is opened if it is new. */
static inline ptrdiff_t claim(grid *cells, const double *centre)
{
    int32_t *slot = slot_of(cells, centre);
    if (SELDOM(!*slot)) {
        cells->centres[cells->count] = *centre;
        *slot = (int32_t)++cells->count;
    }
    return *slot - 1;
}

/* rows[i][k] += weights[i] offsets[i]^k, for `count` <= GROUP values. */
INLINED void add_powers(int count, double *const *rows, const double *weights,
                        const double *offsets)
{
    vec power[GROUP], factor[GROUP];
    double *row[GROUP];
    EACH(i, count) {
        row[i] = rows[i];
        power[i] = splat(weights ? weights[i] : 1);
        factor[i] = splat(offsets[i]);
    }
    /* A lane takes the factor offset^(2^b) if bit b of its number is set. */
    EACH(b, LOG_LANES) {
        vec set;
        EACH(lane, LANES) LANE(set, lane) = lane >> b & 1;
        EACH(i, count) {
            power[i] *= set * factor[i] + (1 - set);
            factor[i] *= factor[i];
        }
    }
    EACH(k, TERMS / LANES) EACH(i, count) {
        store(row[i] + k * LANES, load(row[i] + k * LANES) + power[i]);
        power[i] *= factor[i];
    }
}

ptrdiff_t OTS_NAME(grid_add)(grid *cells, const double *values, const double *weights,
                             ptrdiff_t count)
{
    grid g = *cells; /* a copy, which no store to the moments can alias */
    int32_t recent[RECENT] = {0}; /* a guess at the cell in each place */
    ptrdiff_t done = 0;
    while (done < count && g.count + BATCH <= g.capacity) {
        ptrdiff_t taken = count - done < BATCH ? count - done : BATCH;
        double centres[BATCH], offsets[BATCH], *rows[BATCH];
        uint64_t places[BATCH];
        locate(values + done, taken, g.width, centres, offsets, places);
        claim(&g, &centres[0]); /* so that even the first guess, cell 0, exists */
        UNROLLED for (ptrdiff_t i = 0; i < taken; i++) {
            ptrdiff_t cell = recent[places[i]];
            if (SELDOM(bits_of(g.centres[cell]) != bits_of(centres[i])))
                cell = recent[places[i]] = (int32_t)claim(&g, &centres[i]);
            rows[i] = g.moments + cell * TERMS;
        }
        for (ptrdiff_t ahead = done + BATCH; ahead < done + 2 * BATCH && ahead < count; ahead += 8)
            PREFETCH(values + ahead);
        ptrdiff_t i = 0;
        if (weights)
            for (; i + GROUP <= taken; i += GROUP)
                add_powers(GROUP, rows + i, weights + done + i, offsets + i);
        else
            for (; i + GROUP <= taken; i += GROUP)
                add_powers(GROUP, rows + i, NULL, offsets + i);
        for (; i < taken; i++)
            add_powers(1, rows + i, weights ? weights + done + i : NULL, offsets + i);
        done += taken;
    }
    *cells = g;
    return done;
}

void OTS_NAME(grid_merge)(grid *cells, const grid *other)
{
    for (ptrdiff_t c = 0; c < other->count; c++) {
        double *moments = cells->moments + claim(cells, &other->centres[c]) * TERMS;
        for (int k = 0; k < TERMS; k++)
            moments[k] += other->moments[c * TERMS + k];
    }
}

/* What does not depend on the data: the kernel's derivatives at each distance between centres. */
typedef struct {
    int steps;             /* neighbours on each side */
    double factors[TERMS]; /* (-width / bandwidth)^k / k! */
    double derivatives[2 * MAX_STEPS + 1][LOCAL_TERMS + TERMS];
} translation;

static void prepare(translation *t, double ratio, int terms)
{
    t->steps = (int)(REACH / ratio) + 1;
    t->factors[0] = 1;
    for (int k = 1; k < TERMS; k++)
        t->factors[k] = t->factors[k - 1] * -ratio / k;
    for (int step = -t->steps; step <= t->steps; step++) {
        double u = step * ratio, *d = t->derivatives[step + t->steps];
        d[0] = exp(-u * u / 2);
        d[1] = u * d[0];
        for (int m = 1; m < terms + TERMS - 1; m++)
            d[m + 1] = u * d[m] - m * d[m - 1];
    }
}

/* local[j] = the sums' j-th derivative at `centre`, for j below `terms`, a multiple of LANES. */
static void expand(const grid *sources, const translation *t, double centre, int terms,
                   double *local)
{
    memset(local, 0, terms * sizeof *local);
    for (int step = -t->steps; step <= t->steps; step++) {
        double gap = step * sources->width, neighbour = centre + gap;
        int32_t cell = *slot_of(sources, &neighbour);
        /* Where floats are farther apart than cells, some neighbours do not exist. */
        if (!cell || neighbour - centre != gap)
            continue;
        const double *moments = sources->moments + (ptrdiff_t)(cell - 1) * TERMS;
        const double *derivatives = t->derivatives[step + t->steps];
        double scaled[TERMS];
        EACH(k, TERMS) scaled[k] = moments[k] * t->factors[k];
        for (int j = 0; j < terms; j += LANES) {
            vec sums[2] = {0};
            EACH(k, TERMS) sums[k % 2] += scaled[k] * load(derivatives + j + k);
            store(local + j, load(local + j) + (sums[0] + sums[1]));
        }
    }
}

/* Add to `sums` the Taylor series of `count` <= GROUP points, each `shifts` bandwidths from the
 * centre of its expansion. Lanes hold orders. */
INLINED void evaluate(int count, const double *const *locals, const double *shifts, int max_order,
                      double *sums, ptrdiff_t stride)
{
    for (int m = 0; m <= max_order; m += LANES) {
        vec value[GROUP];
        EACH(i, count) value[i] = load(locals[i] + m + TERMS - 1);
        EACH(step, TERMS - 1) {
            int k = TERMS - 1 - step;
            EACH(i, count)
                value[i] = value[i] * (splat(shifts[i]) * (1.0 / k)) + load(locals[i] + m + k - 1);
        }
        EACH(lane, LANES)
            if (m + lane <= max_order)
                EACH(i, count) sums[(m + lane) * stride + i] += LANE(value[i], lane);
    }
}

void OTS_NAME(grid_sums)(const grid *sources, const grid *targets, const double *points,
                         ptrdiff_t size, double bandwidth, int max_order, double *scratch,
                         double *sums, ptrdiff_t stride)
{
    const double ratio = sources->width / bandwidth;
    const int terms = (max_order / LANES + 1) * LANES + TERMS;
    translation t;
    prepare(&t, ratio, terms);
    for (ptrdiff_t c = 0; c < targets->count; c++)
        expand(sources, &t, targets->centres[c], terms, scratch + c * terms);

    for (ptrdiff_t first = 0; first < size; first += BATCH) {
        ptrdiff_t taken = size - first < BATCH ? size - first : BATCH;
        double centres[BATCH], offsets[BATCH];
        uint64_t places[BATCH];
        locate(points + first, taken, targets->width, centres, offsets, places);
        const double *locals[BATCH];
        for (ptrdiff_t i = 0; i < taken; i++) {
            locals[i] = scratch + (ptrdiff_t)(*slot_of(targets, &centres[i]) - 1) * terms;
            offsets[i] *= ratio;
        }
        ptrdiff_t i = 0;
        for (; i + GROUP <= taken; i += GROUP)
            evaluate(GROUP, locals + i, offsets + i, max_order, sums + first + i, stride);
        for (; i < taken; i++)
            evaluate(1, locals + i, offsets + i, max_order, sums + first + i, stride);
    }
}

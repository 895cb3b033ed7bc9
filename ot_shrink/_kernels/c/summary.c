#include "summary.h"

#include <math.h>

#include "vectors.h"

/* ---- First pass: the extent ---- */

/* An extent in each lane. Highs are held as the lows of the negated values. */
typedef struct {
    vec low, minus_high, sigma_low, minus_sigma_high, weight;
    vec_mask invalid;
} Lanes;

INLINED void extend(Lanes *e, vec y, vec sigma, vec weight, int per_row)
{
    vec_mask usable = y == y;
    e->invalid |= (y == INFINITY) | (y == -INFINITY);
    if (per_row) {
        e->invalid |= (sigma < 0.0) & (sigma > -INFINITY);
        e->invalid |= (weight < 0.0) | (weight == INFINITY) | (weight != weight);
        usable &= (sigma >= 0.0) & (sigma < INFINITY) & (weight > 0.0);
        y = choose(usable, y, splat(NAN));
        sigma = choose(usable & (sigma > 0.0), sigma, splat(NAN));
        e->sigma_low = smaller(sigma, e->sigma_low);
        e->minus_sigma_high = smaller(-sigma, e->minus_sigma_high);
    }
    e->low = smaller(y, e->low);
    e->minus_high = smaller(-y, e->minus_high);
    e->weight += choose(usable, weight, splat(0.0));
}

INLINED Extent extent_of(const double *y, const double *sigma, const double *weight,
                         ptrdiff_t n, int per_row)
{
    const vec one = splat(1.0), top = splat(INFINITY);
    Lanes lanes = {top, top, top, splat(-0.0), splat(0.0), (vec_mask){0}};
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        fetch_ahead(y + i);
        if (sigma)
            fetch_ahead(sigma + i);
        extend(&lanes, load(y + i), sigma ? load(sigma + i) : one, weight ? load(weight + i) : one,
               per_row);
    }
    for (; i < n; i++) {
        vec last = splat(NAN);
        LANE(last, 0) = y[i];
        extend(&lanes, last, sigma ? splat(sigma[i]) : one, weight ? splat(weight[i]) : one,
               per_row);
    }

    Extent e = {INFINITY, -INFINITY, INFINITY, 0.0, 0.0, 0};
    for (int lane = 0; lane < LANES; lane++) {
        e.low = fmin(e.low, LANE(lanes.low, lane));
        e.high = fmax(e.high, -LANE(lanes.minus_high, lane));
        e.sigma_low = fmin(e.sigma_low, LANE(lanes.sigma_low, lane));
        e.sigma_high = fmax(e.sigma_high, -LANE(lanes.minus_sigma_high, lane));
        e.weight += LANE(lanes.weight, lane);
        e.invalid |= LANE(lanes.invalid, lane) != 0;
    }
    return e;
}

Extent OTS_NAME(measure_extent)(const double *y, const double *sigma, const double *weight,
                                ptrdiff_t n)
{
    return sigma || weight ? extent_of(y, sigma, weight, n, 1) : extent_of(y, NULL, NULL, n, 0);
}

/* ---- Second pass: moments on cells ---- */

/* Sigma is stretched by this before it is classed, so that round multiples of the unit do not
 * lie on a boundary, where rounding would decide their class. */
static const double CLASS_STRETCH = 1.0471975511965976;

static inline double power_of_two(int exponent)
{
    return from_bits((uint64_t)(exponent < -1022 ? 1 : exponent + 1023) << 52);
}

/* floor(t), but never -0. The baseline of x86 has no instruction for it. */
static inline double rounded_down(double t)
{
    if (LANES > 2)
        return floor(t) + 0.0;
    const double shifter = copysign(0x1p52, t);
    const double nearest = fabs(t) < 0x1p52 ? (t + shifter) - shifter : t;
    return nearest - (nearest > t ? 1.0 : 0.0);
}

/* Compares bits, which takes fewer instructions than comparing numbers. */
static inline int differ(const double *a, const double *b) { return bits_of(*a) != bits_of(*b); }

static inline int level_of(const CellTable *table, int noise_class)
{
    int octave = noise_class ? (noise_class - 1) >> CLASS_BITS : 0;
    return octave > table->floor ? octave : table->floor;
}

/* Neighbouring cells get neighbouring slots, and each class a stretch of some 4,000, so the
 * bulk of the data never collides. */
static inline uint32_t first_slot(double index, int noise_class, uint32_t slot_mask)
{
    return ((uint32_t)bits_of(index + 0x1.8p52) + (uint32_t)noise_class * 4129u) & slot_mask;
}

static Cell *find_or_insert(CellTable *table, double index, int noise_class)
{
    uint32_t slot = first_slot(index, noise_class, table->mask);
    uint64_t key = bits_of(index) + (uint64_t)noise_class;
    uint32_t stride = (uint32_t)(((key ^ key >> 32) * 0x9e3779b97f4a7c15u) >> 40) | 1;
    for (; table->slots[slot]; slot = (slot + stride) & table->mask) {
        Cell *cell = table->cells + table->slots[slot];
        if (cell->index == index && cell->noise_class == noise_class)
            return cell;
    }
    table->slots[slot] = (int32_t)++table->count;
    Cell *cell = table->cells + table->count;
    *cell = (Cell){{0}, 0, index, noise_class, level_of(table, noise_class)};
    return cell;
}

/* Add a cell to the one that contains it, whose offset is a u + b. */
static void absorb(CellTable *table, Cell from)
{
    int noise_class = (int)from.noise_class;
    double a = power_of_two((int)from.level - level_of(table, noise_class));
    double index = rounded_down(from.index * a), b = (from.index * a - index) + (a - 1) / 2;
    double m0 = from.moments[0], m1 = a * from.moments[1], m2 = a * a * from.moments[2];
    Cell *to = find_or_insert(table, index, noise_class);
    to->moments[0] += m0;
    to->moments[1] += m1 + b * m0;
    to->moments[2] += m2 + b * (2 * m1 + b * m0);
    to->moments[3] += a * a * a * from.moments[3] + b * (3 * m2 + b * (3 * m1 + b * m0));
    to->variance += from.variance;
}

/* Rebuilds in place: the k-th cell is read before the k-th can be written. */
static void raise_floor(CellTable *table, int floor)
{
    ptrdiff_t count = table->count;
    table->floor = floor;
    table->count = 0;
    memset(table->slots, 0, (table->mask + 1) * sizeof *table->slots);
    for (ptrdiff_t k = 1; k <= count; k++)
        absorb(table, table->cells[k]);
}

static void keep_within_limit(CellTable *table)
{
    while (table->count > table->limit)
        raise_floor(table, table->floor + 1);
}

/* Add w, w u, w u^2 and w u^3, in as few instructions as each width allows. */
static inline void add_powers(double *moments, double w, double u)
{
#if LANES >= 4
    const __m256d e0 = {1, 0, 0, 0}, e1 = {0, 1, 0, 0}, e2 = {0, 0, 1, 0}, e3 = {0, 0, 0, 1};
    _mm256_storeu_pd(moments, _mm256_loadu_pd(moments) + w * (((e3 * u + e2) * u + e1) * u + e0));
#elif LANES == 2
    const vec first = {w, w * u};
    store(moments, load(moments) + first), store(moments + 2, load(moments + 2) + first * (u * u));
#else
    EACH(k, 4) moments[k] += w, w *= u;
#endif
}

/* A vectorised loop finds each row's cell; a scalar one then adds the row to it. */
INLINED void add_batch(CellTable *table, const double *y, const double *sigma, const double *weight)
{
    double index[CELL_BATCH], classes[CELL_BATCH], offset[CELL_BATCH], variance[CELL_BATCH];
    uint32_t slot[CELL_BATCH];
    const double origin = table->origin, per_unit = 1 / table->unit;
    const double per_width = 1 / ldexp(table->base_width, table->floor);
    const int floor_level = table->floor;
    const uint32_t slot_mask = table->mask;

    for (int i = 0; i < CELL_BATCH; i++) {
        const double w = weight ? weight[i] : 1.0;
        double t = (y[i] - origin) * per_width;
        int noise_class = 1;
        if (sigma) {
            const double ratio = fabs(sigma[i]) * per_unit;
            int steps = (int)(bits_of(ratio * CLASS_STRETCH) >> (52 - CLASS_BITS));
            steps -= 1023 << CLASS_BITS;
            steps = steps < 0 ? 0 : steps > CLASSES - 2 ? CLASSES - 2 : steps;
            int above_floor = (steps >> CLASS_BITS) - floor_level;
            t *= power_of_two(above_floor > 0 ? -above_floor : 0);
            t = fabs(sigma[i]) < INFINITY ? t : NAN;
            noise_class = sigma[i] > 0 ? steps + 1 : 0;
            classes[i] = noise_class, variance[i] = w * ratio * ratio;
        }
        t = w > 0 ? t : NAN;
        index[i] = rounded_down(t);
        slot[i] = first_slot(index[i], noise_class, slot_mask);
        offset[i] = t - index[i] - 0.5;
    }

    Cell *const cells = table->cells, *guess[CELL_BATCH];
    const int32_t *const slots = table->slots;
    if (sigma) /* many classes have too many cells for the first cache */
        BY_LINES(i, CELL_BATCH, fetch_ahead(sigma + line))
            guess[i] = cells + slots[slot[i]], PREFETCH(guess[i]);
    BY_LINES(i, CELL_BATCH, fetch_ahead(y + line)) {
        Cell *cell = sigma ? guess[i] : cells + slots[slot[i]];
        if (SELDOM(differ(&cell->index, index + i) ||
                   (sigma && differ(&cell->noise_class, classes + i)))) {
            if (isnan(index[i]))
                continue;
            cell = find_or_insert(table, index[i], sigma ? (int)classes[i] : 1);
        }
        add_powers(cell->moments, weight ? weight[i] : 1.0, offset[i]);
        if (sigma)
            cell->variance += variance[i];
    }
}

static void add_any_batch(CellTable *table, const double *y, const double *sigma,
                          const double *weight)
{
    if (sigma && weight)
        add_batch(table, y, sigma, weight);
    else if (sigma)
        add_batch(table, y, sigma, NULL);
    else if (weight)
        add_batch(table, y, NULL, weight);
    else
        add_batch(table, y, NULL, NULL);
    keep_within_limit(table);
}

void OTS_NAME(add_rows)(CellTable *table, const double *y, const double *sigma,
                        const double *weight, ptrdiff_t n)
{
    ptrdiff_t i = 0;
    for (; i + CELL_BATCH <= n; i += CELL_BATCH)
        add_any_batch(table, y + i, sigma ? sigma + i : NULL, weight ? weight + i : NULL);
    if (i < n) {
        double last[3][CELL_BATCH];
        add_any_batch(table, padded(last[0], CELL_BATCH, y, i, n),
                      padded(last[1], CELL_BATCH, sigma, i, n),
                      padded(last[2], CELL_BATCH, weight, i, n));
    }
}

void OTS_NAME(add_cells)(CellTable *table, const Cell *cells, ptrdiff_t n, int floor)
{
    if (floor > table->floor)
        raise_floor(table, floor);
    for (ptrdiff_t k = 0; k < n; k++) {
        absorb(table, cells[k]);
        keep_within_limit(table);
    }
}

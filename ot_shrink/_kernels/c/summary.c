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
    e->invalid |= magnitude(y) == INFINITY;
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

INLINED Extent extent_of(const double *y, const double *sigma, const double *weight, ptrdiff_t n)
{
    const vec one = splat(1.0), top = splat(INFINITY);
    const int per_row = sigma || weight;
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
    if (weight)
        return extent_of(y, sigma, weight, n);
    return sigma ? extent_of(y, sigma, NULL, n) : extent_of(y, NULL, NULL, n);
}

/* ---- Second pass: moments on cells ---- */

/* Sigma is stretched by this before it is classed, so that round multiples of the unit do not
 * lie on a boundary, where rounding would decide their class. */
static const double CLASS_STRETCH = 1.0471975511965976;

static const double LAST_STEP = 0x1.cp255; /* where the last of the classes starts */

static inline double power_of_two(int exponent)
{
    return from_bits((uint64_t)(exponent < -1022 ? 1 : exponent + 1023) << 52);
}

/* floor(t), but never -0. The baseline of x86 has no instruction for it. */
static inline vec rounded_down(vec t)
{
#if LANES == 2
    const vec shifter = choose(t < 0.0, splat(-0x1p52), splat(0x1p52));
    const vec nearest = choose(magnitude(t) < 0x1p52, (t + shifter) - shifter, t);
    return nearest - choose(nearest > t, splat(1), splat(0));
#elif LANES == 4
    return _mm256_floor_pd(t) + 0.0;
#elif LANES == 8
    return _mm512_roundscale_pd(t, _MM_FROUND_TO_NEG_INF) + 0.0;
#else
    return floor(t) + 0.0;
#endif
}

/* Compares bits, which takes fewer instructions than comparing numbers. */
static inline int differ(const double *a, const double *b) { return bits_of(*a) != bits_of(*b); }

static inline int level_of(const CellTable *table, int noise_class)
{
    int octave = noise_class ? (noise_class - 1) >> CLASS_BITS : 0;
    return octave > table->floor ? octave : table->floor;
}

/* A number whose low bits are the first slot to try. Neighbouring cells get neighbouring slots, and
 * each class a stretch of some 4,000, so the bulk of the data never collides. */
static inline vec home_of(vec index, vec noise_class)
{
    return index + (noise_class * 4129 + 0x1.8p52);
}

static Cell *find_or_insert(CellTable *table, double index, int noise_class)
{
    uint32_t slot = bits_of(LANE(home_of(splat(index), splat(noise_class)), 0)) & table->mask;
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
    double index = floor(from.index * a) + 0.0, b = (from.index * a - index) + (a - 1) / 2;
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

/* A loop over vectors finds each row's cell; a scalar one then adds the row to it. */
INLINED void add_batch(CellTable *table, const double *y, const double *sigma, const double *weight)
{
    double index[CELL_BATCH], classes[CELL_BATCH], offset[CELL_BATCH], variance[CELL_BATCH];
    double home[CELL_BATCH];
    const double origin = table->origin, per_unit = 1 / table->unit;
    const double per_width = 1 / ldexp(table->base_width, table->floor);
    const double narrowest = ldexp(1, table->floor);

    for (int i = 0; i < CELL_BATCH; i += LANES) {
        const vec w = weight ? load(weight + i) : splat(1);
        vec t = (load(y + i) - origin) * per_width, noise_class = splat(1);
        if (sigma) {
            /* The exponent of `steps` is the octave, and its next bits the class within that. */
            const vec noise = load(sigma + i), ratio = magnitude(noise) * per_unit;
            const vec steps = smaller(larger(ratio * CLASS_STRETCH, splat(1)), splat(LAST_STEP));
            t *= smaller(narrowest / power_below(steps), splat(1));
            t += noise - noise; /* NaN unless sigma is finite */
            noise_class = leading_bits(steps, 12 + CLASS_BITS) - ((1023 << CLASS_BITS) - 1);
            noise_class = choose(noise > 0.0, noise_class, splat(0));
            store(classes + i, noise_class), store(variance + i, w * ratio * ratio);
        }
        if (weight)
            t = choose(w > 0.0, t, splat(NAN));
        const vec whole = rounded_down(t);
        store(index + i, whole), store(offset + i, t - whole - 0.5);
        store(home + i, home_of(whole, noise_class));
    }

    Cell *const cells = table->cells, *guess[CELL_BATCH];
    const int32_t *const slots = table->slots;
    const uint32_t mask = table->mask;
    if (sigma) /* many classes have too many cells for the first cache */
        BY_LINES(i, CELL_BATCH, fetch_ahead(sigma + line))
            guess[i] = cells + slots[bits_of(home[i]) & mask], PREFETCH(guess[i]);
    BY_LINES(i, CELL_BATCH, fetch_ahead(y + line)) {
        Cell *cell = sigma ? guess[i] : cells + slots[bits_of(home[i]) & mask];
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

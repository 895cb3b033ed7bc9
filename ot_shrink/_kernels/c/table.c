#include "table.h"

#include <float.h>
#include <math.h>

#include "vectors.h"

enum { BATCH = 128 };

/* Adding this leaves the nearest whole number in the low bits, where `whole` reads it. */
static const double WHOLE = 0x1p52;

static inline uint32_t whole(double shifted) { return (uint32_t)bits_of(shifted); }

static inline vec held(vec x, vec low, vec high) { return smaller(high, larger(low, x)); }

static inline vec key_of(vec x, int is_sigma) { return is_sigma ? leading_bits(x, 52) : x; }

static inline vec bucket_of(const Guide *guide, vec key)
{
    const vec t = (key - guide->start) * guide->scale;
    return smaller(larger(t, splat(0)), splat(guide->last)) + WHOLE;
}

/* ---- Laying a table out ---- */

static inline double finite_part(double x) { return fabs(x) > DBL_MAX ? copysign(DBL_MAX, x) : x; }

/* A little less than seven eighths of the gaps between knots, by bisection of its bits. */
static double narrow_gap(const Place *at, int n)
{
    uint64_t bits = 0;
    for (uint64_t bit = UINT64_C(1) << 62; bit >> 48; bit /= 2) {
        int narrower = 0;
        for (int k = 1; k < n; k++)
            narrower += !(at[k].knot - at[k - 1].knot >= from_bits(bits | bit));
        bits |= narrower <= (n - 1) / 8 ? bit : 0;
    }
    return fmin(fmax(0.9 * from_bits(bits), 1e-300), 1e300);
}

/* Lay even buckets over the stretch that holds the most knots. */
static void lay_buckets(Guide *guide, int n)
{
    const Place *at = guide->places;
    const double width = narrow_gap(at, n);
    guide->start = 0, guide->scale = 1 / width, guide->last = 0;
    for (int from = 0, to = 0, most = 0; to < n; to++) {
        while (at[to].knot - at[from].knot > (MAX_BUCKETS - 4) * width)
            from++;
        if (to - from > most) {
            most = to - from;
            guide->start = at[from].knot - width;
            guide->last = floor((at[to].knot - at[from].knot) / width) + 3;
        }
    }
    uint32_t bucket = 0;
    for (int k = 0; k < n; k++)
        while (bucket <= whole(LANE(bucket_of(guide, splat(at[k].knot)), 0)))
            guide->first[bucket++] = at + k;
    while (bucket <= guide->last + 1)
        guide->first[bucket++] = at + n;
}

/* Until the buckets are laid, each place holds its knot's key. */
static void lay_guide(Guide *guide, double before, const double *knots, int n, int is_sigma)
{
    for (int k = 0; k < n; k++)
        guide->places[k].knot = LANE(key_of(splat(knots[k]), is_sigma), 0);
    lay_buckets(guide, n);
    for (int k = 0; k <= n; k++)
        guide->places[k] = (Place){k > 0 ? knots[k - 1] : before, k < n ? knots[k] : NAN,
                                   k + 1 < n ? knots[k + 1] : NAN, k};
}

/* The segment that ends at the k-th of the n points (y, x), or that follows the last. */
static Segment segment_before(int k, const double *y, const double *x, int n)
{
    /* Measuring from the end nearer to zero keeps a segment that reaches a far outlier accurate. */
    const int end = k == 0 || (k < n && fabs(y[k]) < fabs(y[k - 1])) ? k : k - 1;
    Segment s = {y[end], x[end], 1, k > 0 ? x[k - 1] : -DBL_MAX, k < n ? x[k] : DBL_MAX};
    if (k > 0 && k < n) {
        double rise = x[k] - x[k - 1], run = y[k] - y[k - 1];
        if (fabs(rise) > DBL_MAX || run > DBL_MAX)
            rise = x[k] / 2 - x[k - 1] / 2, run = y[k] / 2 - y[k - 1] / 2;
        s.slope = finite_part(rise / run);
    }
    /* Measured from zero itself, the identity is exact, and y - anchor cannot overflow. */
    const int spans_zero = (k == 0 || y[k - 1] < 0) && (k == n || y[k] >= 0);
    if (spans_zero || (s.slope == 1 && s.anchor == s.value))
        s.value = finite_part(s.value - s.slope * s.anchor), s.anchor = 0;
    return s;
}

void OTS_NAME(lay_table)(Table *table, const double *y, int knots, const double *sigmas, int levels,
                         const double *values)
{
    Segment *segment = (Segment *)(table + 1);
    table->levels = levels, table->segments = segment;
    for (int k = 0; k <= knots; k++)
        for (ptrdiff_t level = 0; level < levels; level++)
            *segment++ = segment_before(k, y, values + level * knots, knots);
    table->by_y.places = (Place *)segment;
    table->by_sigma.places = table->by_y.places + knots + 1;
    lay_guide(&table->by_y, NAN, y, knots, 0);
    lay_guide(&table->by_sigma, sigmas[0], sigmas + 1, levels - 1, 1);
}

/* ---- Applying it ---- */

/* The first place past x, in a bucket that holds several. */
static const Place *search(const Place *const *first, double x)
{
    const Place *low = first[0], *high = first[1];
    while (low < high) {
        const Place *middle = low + (high - low) / 2;
        if (middle->knot <= x)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The knots on either side of some values, and the number of knots at or below them. */
typedef struct {
    vec below, above, rank;
} Interval;

INLINED Interval find(const Guide *guide, const double *bucket, const double *x)
{
    enum { BEFORE, KNOT, AFTER, RANK };
    const void *place[LANES];
    vec at[4];
    EACH(i, LANES) place[i] = guide->first[whole(bucket[i])];
    load_records(place, 0, at);
    if (SELDOM(any_lane(load(x) >= at[AFTER]))) {
        const void *found[LANES];
        for (int i = 0; i < LANES; i++)
            found[i] = search(guide->first + whole(bucket[i]), x[i]);
        load_records(found, 0, at);
    }
    const vec_mask past = load(x) >= at[KNOT];
    return (Interval){choose(past, at[KNOT], at[BEFORE]), choose(past, at[AFTER], at[KNOT]),
                      choose(past, at[RANK] + 1, at[RANK])};
}

static inline vec evaluate(const vec *segment, vec y)
{
    enum { ANCHOR, VALUE, SLOPE, LOW, HIGH };
    const vec x = segment[VALUE] + segment[SLOPE] * (y - segment[ANCHOR]);
    return held(x, segment[LOW], segment[HIGH]);
}

/* Short loops in turn keep the lookups of many rows in flight at once. */
INLINED void interpolate(const Table *table, const double *y, const double *sigma,
                         double *restrict out)
{
    double y_bucket[BATCH], sigma_bucket[BATCH], offset[BATCH], share[BATCH];
    for (int i = 0; i < BATCH; i += LANES) {
        store(y_bucket + i, bucket_of(&table->by_y, load(y + i)));
        if (sigma)
            store(sigma_bucket + i, bucket_of(&table->by_sigma, key_of(load(sigma + i), 1)));
    }
    const double levels = table->levels;
    for (int i = 0; i < BATCH; i += LANES) {
        fetch_ahead(y + i);
        vec index = find(&table->by_y, y_bucket + i, y + i).rank;
        if (sigma) {
            fetch_ahead(sigma + i);
            const Interval level = find(&table->by_sigma, sigma_bucket + i, sigma + i);
            const vec along = (load(sigma + i) - level.below) / (level.above - level.below);
            store(share + i, smaller(along, splat(1))); /* past the last level, NaN becomes 1 */
            index = index * levels + smaller(level.rank, splat(levels - 2));
        }
        store(offset + i, index + WHOLE);
    }
    for (int i = 0; i < BATCH; i += LANES) {
        fetch_ahead(out + i);
        const void *segment[LANES];
        vec fields[10]; /* of one segment, and of that at the next level */
        EACH(j, LANES) segment[j] = table->segments + whole(offset[i + j]);
        load_records(segment, sigma ? 6 : 1, fields);
        if (sigma)
            load_records(segment, 4, fields);
        load_records(segment, 0, fields);
        vec x = evaluate(fields, load(y + i));
        if (sigma) {
            const vec a = x, b = evaluate(fields + 5, load(y + i)), along = load(share + i);
            x = held((1 - along) * a + along * b, smaller(a, b), larger(a, b)); /* for rounding */
        }
        store(out + i, x);
    }
}

/* Map a batch, settle the rows that are exact or missing, and tell whether any is invalid. */
static int apply_batch(const Table *table, const double *y, const double *sigma,
                       double *restrict out)
{
    if (sigma && table->levels > 1)
        interpolate(table, y, sigma, out);
    else
        interpolate(table, y, NULL, out);

    vec_mask invalid = {0};
    for (int i = 0; i < BATCH; i += LANES) {
        const vec value = load(y + i);
        invalid |= magnitude(value) == INFINITY;
        if (sigma) {
            const vec noise = load(sigma + i), x = choose(noise == 0.0, value, load(out + i));
            store(out + i, choose(magnitude(noise) < INFINITY, x, splat(NAN)));
            invalid |= (noise < 0.0) & (noise > -INFINITY);
        }
    }
    return any_lane(invalid);
}

int OTS_NAME(apply_table)(const Table *table, const double *y, const double *sigma, double *out,
                          ptrdiff_t n)
{
    int invalid = 0;
    ptrdiff_t i = 0;
    for (; i + BATCH <= n; i += BATCH)
        invalid |= apply_batch(table, y + i, sigma ? sigma + i : NULL, out + i);
    if (i < n) {
        double last_y[BATCH], last_sigma[BATCH], last[BATCH];
        invalid |= apply_batch(table, padded(last_y, BATCH, y, i, n),
                               padded(last_sigma, BATCH, sigma, i, n), last);
        memcpy(out + i, last, (n - i) * sizeof *out);
    }
    return invalid;
}

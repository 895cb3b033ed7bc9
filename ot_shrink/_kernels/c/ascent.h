/* The memory of an ascent: the data in blocks, and the log likelihood near the current theta. */
#ifndef OTS_ASCENT_H
#define OTS_ASCENT_H

#include <stdlib.h>

#include "matrix.h"

struct Ascent {
    Family family;
    Group *group;
    Matrix *matrix; /* one for each group, or NULL */
    int groups, blocks, stride;
    vec *root;  /* (blocks,): of the points' counts */
    vec *score; /* (blocks, stride) */
    vec *node_score, *room;

    double *theta, *step, *trial; /* (parameters,) */
    double log_likelihood;
    double *gram;  /* (stride, stride): the sum of squared scores, and beside it the gradient */
    vec *hessian;  /* the rest of the Hessian; see add_derivatives */
    double *prior; /* (parameters, stride): the precision, and beside it the gradient */
    double *factor;
};

/* Hands out parts of one block of memory. Without a block, it only adds up their sizes. */
typedef struct {
    char *block;
    size_t used;
} Arena;

static void *take(Arena *arena, size_t count, size_t size)
{
    const size_t start = (arena->used + sizeof(vec) - 1) / sizeof(vec) * sizeof(vec);
    arena->used = start + count * size;
    return arena->block ? arena->block + start : NULL;
}

static inline int blocks_for(ptrdiff_t count) { return (int)((count + LANES - 1) / LANES); }

/* Copy some doubles into whole blocks, which are filled up with `rest`. */
static vec *take_copy(Arena *arena, const double *source, ptrdiff_t count, double rest)
{
    double *copy = take(arena, blocks_for(count), sizeof(vec));
    for (ptrdiff_t j = 0; copy && j < blocks_for(count) * LANES; j++)
        copy[j] = j < count ? source[j] : rest;
    return (vec *)copy;
}

/* List the designs' entries that are not 0. Returns whether any moves a mean or an sd. */
static int list_entries(const Family *f, Entry *entry, int *first)
{
    int count = 0, moves = 0;
    for (int a = 0; a < f->parameters; a++) {
        first[a] = count;
        for (int term = 0, at = a; term < 3 * f->components; term++, at += f->parameters)
            if (f->design[at] != 0 || (f->slopes && f->slopes[at] != 0)) {
                entry[count++] = (Entry){f->design[at], f->slopes ? f->slopes[at] : 0, term};
                moves |= term >= f->components;
            }
    }
    first[f->parameters] = count;
    return moves;
}

/* `point` holds `count` values, then as many variances and counts, each `apart` further on. */
static Group take_group(Arena *arena, const Family *f, const Data *data, const double *point,
                        ptrdiff_t count, ptrdiff_t apart)
{
    Group g = {.share = data->normal, .multiple = data->normal + data->normals,
               .normals = data->normals, .blocks = blocks_for(count)};
    const size_t kernels = (size_t)g.blocks * f->components * g.normals;
    g.law.mixture = take(arena, 3 * f->components, sizeof(double));
    g.value = take_copy(arena, point, count, point[0]);
    g.variance = take_copy(arena, point + apart, count, point[apart]);
    g.count = take_copy(arena, point + 2 * apart, count, 0);
    g.shift = take(arena, g.blocks, sizeof(vec)), g.density = take(arena, g.blocks, sizeof(vec));
    g.kernel = take(arena, kernels, sizeof(vec)), g.inverse = take(arena, kernels, sizeof(vec));
    return g;
}

static Matrix take_matrix(Arena *arena, const Data *data, ptrdiff_t first, ptrdiff_t count)
{
    const ptrdiff_t points = data->start[data->groups];
    Matrix m = {.blocks = blocks_for(count), .nodes = blocks_for(data->nodes) * LANES};
    m.count = take_copy(arena, data->point + 2 * points + first, count, 0);
    m.step = take_copy(arena, data->node + 2 * data->nodes, data->nodes, 0);
    m.likelihood = take(arena, m.blocks, sizeof(vec)), m.mass = take(arena, m.nodes, sizeof(double));
    m.entry = take(arena, (size_t)m.blocks * m.nodes, sizeof(vec));
    for (int b = 0; m.entry && b < m.blocks; b++)
        for (int node = 0; node < m.nodes; node++)
            m.entry[b * m.nodes + node] =
                node < data->nodes
                    ? load_some(data->matrix + node * points + first + b * LANES, count - b * LANES)
                    : splat(0);
    return m;
}

/* Lay out `s` in the arena; if that has memory, fill in the data too. */
static void lay_out(Ascent *s, Arena *arena, const Family *f, const Data *data)
{
    const int d = f->parameters, stride = stride_for(d), nodes = blocks_for(data->nodes) * LANES;
    const ptrdiff_t *start = data->start, points = start[data->groups];
    *s = (Ascent){.family = *f, .groups = data->groups, .stride = stride};
    s->group = take(arena, s->groups, sizeof(Group));
    s->matrix = data->matrix ? take(arena, s->groups, sizeof(Matrix)) : NULL;
    Entry *entry = take(arena, (size_t)3 * f->components * d, sizeof(Entry));
    int *first = take(arena, d + 1, sizeof(int));
    const int moves = entry && list_entries(f, entry, first);

    for (int i = 0; i < s->groups; i++) {
        const ptrdiff_t count = start[i + 1] - start[i];
        Group g = data->matrix ? take_group(arena, f, data, data->node, data->nodes, data->nodes)
                               : take_group(arena, f, data, data->point + start[i], count, points);
        g.moves = moves;
        g.law = (Member){&s->family, entry, first, data->group[i], data->group[s->groups + i],
                         g.law.mixture, 1};
        const Matrix matrix = data->matrix ? take_matrix(arena, data, start[i], count) : (Matrix){0};
        if (s->group)
            s->group[i] = g;
        if (s->matrix)
            s->matrix[i] = matrix;
        s->blocks += blocks_for(count);
    }

    double *root = take(arena, s->blocks, sizeof(vec));
    s->root = (vec *)root;
    for (int i = 0; root && i < s->groups; i++)
        for (ptrdiff_t j = start[i]; j < start[i] + blocks_for(start[i + 1] - start[i]) * LANES; j++)
            *root++ = j < start[i + 1] ? sqrt(data->point[2 * points + j]) : 0;
    s->score = take(arena, (size_t)s->blocks * stride, sizeof(vec));
    s->node_score = take(arena, (size_t)nodes * stride, sizeof(double));
    s->room = take(arena, 14 * f->components + nodes, sizeof(vec));
    s->theta = take(arena, d, sizeof(double)), s->step = take(arena, d, sizeof(double));
    s->trial = take(arena, d, sizeof(double));
    s->gram = take(arena, stride * stride, sizeof(double));
    s->hessian = take(arena, stride * d, sizeof(double));
    s->prior = take(arena, stride * d, sizeof(double));
    s->factor = take(arena, stride * d, sizeof(double));
}

static Ascent *new_ascent(const Family *f, const Data *data)
{
    Ascent sized;
    Arena arena = {0};
    lay_out(&sized, &arena, f, data);
    Ascent *s = malloc(sizeof(Ascent) + sizeof(vec) + arena.used);
    if (s) {
        arena = (Arena){(char *)(s + 1) + (sizeof(vec) - (uintptr_t)(s + 1) % sizeof(vec)), 0};
        lay_out(s, &arena, f, data);
        memset(s->gram, 0, s->stride * s->stride * sizeof(double));
    }
    return s;
}

#endif

// Annealing of machines in rows with the moves, the tape and the cost formulas of agvjax/kernels/rows, on one chain.
// Its loops run over machines and flows, with sizes fixed at compile time, so that the compiler vectorises them.
// It leaves out rules and lengths that depend on the row. benchmarks/rows.py writes its input and its constants.
//
//     row_annealer SECONDS SEED < instance      prints: layouts, seconds, best cost, each machine's middle
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MASK ((1 << BITS) - 1)
#define WIDE ((N + 15) / 16 * 16)  // Padding stands before the tape, and has no flows.
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

typedef struct { int ends[WIDE], widths[WIDE], middles[WIDE], fills[STRETCHES], hinges[STRETCHES]; } Tape;
typedef struct { int stretch, start, end, growth, reverse; } Range;

static int lengths[WIDE], lows[STRETCHES], highs[STRETCHES], guides[N][2 * GUIDES], targets[LANES + 1][TARGETS];
static int origins[PAIRS], goals[PAIRS], weights[PAIRS], detours[LANES * LANES], totals[WIDE];
static float bands[N / 2][WIDE];
static uint64_t state;

static inline float draw(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return ((int)(state >> 41) + 0.5f) * 0x1p-23f;
}

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

static void read_into(int *values, int count) {
    for (int k = 0; k < count; k++)
        if (scanf("%d", values + k) != 1) exit(1);
}

static inline int next_cut(const Tape *t, int point, int least) {
    for (int i = 0; i < WIDE; i++) least = MAX(least, t->ends[i] & -(t->ends[i] - t->widths[i] < point));
    return least;
}

static inline int ahead(int point, int way) { return MIN(point + way, point | MASK); }

static inline COST travel(const Tape *t) {
    COST cost = 0;
#if BANDED
    float x[2 * WIDE] = {0}, farther[WIDE] = {0};
    for (int i = 0; i < N; i++) x[i] = x[i + N] = t->middles[i] & MASK;
    for (int d = 0; d < N / 2; d++)
#pragma GCC unroll 8
        for (int i = 0; i < WIDE; i++) farther[i] += bands[d][i] * MAX(x[i], x[i + d + 1]);
    for (int i = 0; i < WIDE; i++) cost += 2 * (COST)farther[i] - (COST)totals[i] * (t->middles[i] & MASK);
#else
    for (int k = 0; k < PAIRS; k++) {
        int a = t->middles[origins[k]], b = t->middles[goals[k]], way = (b & MASK) - (a & MASK);
#if ONE_WAY
        int from = a >> (BITS + LANE_BITS), to = b >> (BITS + LANE_BITS);
        cost += (COST)weights[k] * (way * PACE + (detours[from * LANES + to] & -((from != to) | (way < 0))));
#else
        cost += (COST)weights[k] * abs(way);
#endif
    }
#endif
    return cost;
}

static inline int overfill(const Tape *t) {
    int steps = 0;
    for (int s = 0; s < STRETCHES; s++) {
        int excess = MAX(t->fills[s] - highs[s], 0);
        steps += excess + (int)((float)excess * excess * (1 / MEAN_LENGTH));
    }
    return steps;
}

// Writes the tape after a random exchange to `new`, and returns whether its stretches stay on the tape.
static inline int exchange(const Tape *restrict t, Tape *restrict new) {
    int machine = draw() * N, end = t->ends[machine], start = end - t->widths[machine], stretch = end >> BITS;
    float special = draw(), extent = draw();
    int stays = GAPS && special < HINGE, tails = extent >= SEVERAL, hinge_first = GAPS && draw() < 0.5f;
    Range a = {stretch, start, end, 0, draw() < REVERSE}, b = {stretch, end, end, 0, draw() < REVERSE};
    if (special >= 1 - SWAP) {
        int other = guides[machine][GUIDES + (int)(draw() * GUIDES)];
        b.end = t->ends[other], b.start = b.end - t->widths[other], b.stretch = b.end >> BITS;
    } else if (!stays) {
        float size = draw(), where = draw(), offset = draw(), kind = draw();
        if (extent >= SINGLE)
            a.end = next_cut(t, ahead(end, tails ? MASK : 1 + size * size * REACH * MEAN_LENGTH), end);
        int guide = t->middles[where < NEARBY ? machine : guides[machine][(int)(draw() * GUIDES)]];
        b.stretch = targets[where >= PARTNER ? LANES : guide >> (BITS + LANE_BITS)][(int)(draw() * TARGETS)];
        int low = lows[b.stretch], fill = t->fills[b.stretch];
        int point = (b.stretch << BITS) + ((guide & MASK) >> 1);
        point += (int)(((2 * offset - 1) * fabsf(2 * offset - 1) * SPREAD - 1) * MEAN_LENGTH);
        if (GAPS) point = MAX(MIN(point, t->hinges[b.stretch]), point - (highs[b.stretch] - fill));
        if (where >= PARTNER) point = low + (int)(offset * (fill - low + MEAN_LENGTH) - MEAN_LENGTH / 2);
        b.start = next_cut(t, MIN(MAX(point, low), fill), low);
        b.end = b.start = start <= b.start && b.start < a.end ? a.end : b.start;
        if (tails || kind >= EMPTY) {
            size = draw();
            int alike = MAX(a.end - start - (int)(size * MEAN_LENGTH), 1);
            int any = 1 + size * size * size * size * REACH * MEAN_LENGTH;
            int limit = ahead(b.start, tails ? MASK : kind < ALIKE ? alike : any);
            b.end = next_cut(t, b.start < start ? MIN(limit, start) : limit, b.start);
        }
    }
    if (GAPS) {
        int gap = t->widths[machine] - lengths[machine];
        a.growth = stays ? 0 : -gap;
        if (special < GAP) {
            float kind = draw();
            int change = ceilf(powf(4 * MEAN_LENGTH, draw()) - 0.5f);
            a.growth = kind < 0.4f ? change : kind < 0.8f ? MAX(-change, -gap) : -gap;
        }
    }

    int size_a = a.end - a.start + a.growth, size_b = b.end - b.start;
    int shift_a = size_b - (a.end - a.start), shift_b = size_a - size_b;
    int same = a.stretch == b.stretch, in_order = a.end <= b.start;
    int to_a = b.start + (same && in_order) * shift_a, to_b = a.start + (same && !in_order) * shift_b;
    memcpy(new->fills, t->fills, sizeof t->fills + sizeof t->hinges);
    new->fills[a.stretch] += shift_a;
    new->fills[b.stretch] += shift_b;
    if ((new->fills[a.stretch] & MASK) > MASK >> 2 || (new->fills[b.stretch] & MASK) > MASK >> 2) return 0;
#define WITHIN(x, after, until) ((unsigned)((x) - (after) - 1) < (unsigned)((until) - (after)))
#define SHIFT(x, ties) \
    ((shift_a & -WITHIN(x, a.end - (ties), a.end | MASK)) + (shift_b & -WITHIN(x, b.end - (ties), b.end | MASK)))
#define PICK(condition, yes, no) ((no) ^ (((yes) ^ (no)) & -(condition)))
    for (int k = 0; GAPS && k < 2 - same; k++) {
        int s = k ? b.stretch : a.stretch, hinge = t->hinges[s] + SHIFT(t->hinges[s], !hinge_first);
        new->hinges[s] = MIN(MAX(hinge, lows[s]), new->fills[s]);
    }
    if (stays && special >= GAP) new->hinges[stretch] = hinge_first ? a.start : a.end;
    int hinge_a = new->hinges[a.stretch], push_a = 2 * (highs[a.stretch] - new->fills[a.stretch]);
    int hinge_b = new->hinges[b.stretch], push_b = 2 * (highs[b.stretch] - new->fills[b.stretch]);
    for (int i = 0; i < WIDE; i++) {
        int e = t->ends[i], s = e - t->widths[i], growth = a.growth & -(s == a.start), moved = e + SHIFT(e, 0);
        int in_a = PICK(a.reverse, to_a + size_a + a.start - a.growth - s + growth, e + to_a - a.start + a.growth);
        int in_b = PICK(b.reverse, to_b + size_b + b.start - s, e + to_b - b.start);
        moved = PICK(WITHIN(e, b.start, b.end), in_b, PICK(WITHIN(e, a.start, a.end), in_a, moved));
        int middle = moved + (moved & MASK) - lengths[i], at = moved >> BITS;
        if (GAPS) {
            int push = PICK(at == a.stretch, push_a & -(moved > hinge_a), push_b & -(moved > hinge_b));
            middle = PICK((at == a.stretch) | (at == b.stretch), MAX(middle + push, moved & ~MASK), t->middles[i]);
        }
        new->ends[i] = moved, new->widths[i] = t->widths[i] + growth, new->middles[i] = middle;
    }
    return 1;
}

int main(int count, char **arguments) {
    if (count != 3) return 1;
    double limit = atof(arguments[1]);
    state = atoll(arguments[2]);
    static Tape tapes[2], best;
    Tape *t = tapes, *new = tapes + 1;
    for (int i = N; i < WIDE; i++) t->ends[i] = -1;
    read_into(t->ends, N), read_into(t->middles, N), read_into(t->fills, STRETCHES), read_into(lengths, N);
    read_into(lows, STRETCHES), read_into(highs, STRETCHES), read_into(*guides, N * 2 * GUIDES);
    read_into(*targets, (LANES + 1) * TARGETS), read_into(detours, ONE_WAY * LANES * LANES);
    read_into(origins, PAIRS), read_into(goals, PAIRS), read_into(weights, PAIRS);
    memcpy(t->widths, lengths, sizeof lengths), memcpy(t->hinges, t->fills, sizeof t->fills);
    for (int k = 0; BANDED && k < PAIRS; k++) {
        int i = origins[k], j = goals[k];
        *(j - i <= N / 2 ? &bands[j - i - 1][i] : &bands[N - (j - i) - 1][j]) = weights[k];
        totals[i] += weights[k], totals[j] += weights[k];
    }

    COST cost = travel(t), least = -1;
    int faults = overfill(t);
    long long layouts = 0;
    double began = now(), spent;
    while ((spent = now() - began) < limit) {
        float left = 1 - spent / limit, temperature = SCALE * (COLD + (HOT - COLD) * powf(left, POWER));
        float price = PRICE * powf(SOFT_START, left) * SCALE / MEAN_LENGTH;
        for (int step = 0; step < 1024; step++, layouts++) {
            if (!exchange(t, new)) continue;
            COST tried = travel(new);
            int broken = overfill(new);
            if (!broken && (least < 0 || tried < least)) least = tried, best = *new;
            float rise = (float)(tried - cost) + price * (broken - faults);
            if (rise <= 0 || (rise < 17 * temperature && rise <= -temperature * logf(draw()))) {
                Tape *old = t;
                t = new, new = old, cost = tried, faults = broken;
            }
        }
    }
    printf("%lld %f %lld", layouts, spent, (long long)least);
    for (int i = 0; i < N; i++) printf(" %d", best.middles[i]);
    printf("\n");
}

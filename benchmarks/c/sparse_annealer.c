/* Simulated annealing on lists of partners: a try costs the two machines' degrees, and no more.
 *
 * Times may be one-way. Copies come as machines of their own, with the flows shared out among them.
 * The temperature falls geometrically with time, from HOT to COLD times the mean size of a random swap's change.
 *
 * Usage: sparse_annealer SEED SECONDS HOT COLD < instance
 */
#define AT(k) p[k]
#include "qap.h"
#include <stdint.h>

enum { QUANTILES = 4096, TRIES = 8192 };

typedef struct { int partner; cost out, in; } Link;

static Link links[N * N];
static int first[N + 1], seat[N], best_seat[N], two_way = 1;
static float threshold[QUANTILES]; /* Quantiles of the exponential distribution, so that a try needs no exp. */
static uint64_t state;

static inline uint64_t bits(void) { /* SplitMix. */
    uint64_t z = state += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    return (z ^ z >> 27) * 0x94D049BB133111EBu;
}

/* The peers are linked without the maths library. */
static double logarithm(double x) {
    double sum = 0;
    for (; x < 0.999; x *= 1.001) sum -= 0.0009995003;
    return sum + x - 1;
}

static double exponential(double x) {
    x = 1 + x / (1 << 20);
    for (int k = 0; k < 20; k++) x *= x;
    return x;
}

/* The change on a's links, but for those with b, when a goes to b's station. */
static inline cost leaving(int a, int b) {
    int here = seat[a], there = seat[b];
    cost change = 0;
    for (const Link *link = links + first[a], *end = links + first[a + 1]; link < end; link++) {
        int s = seat[link->partner];
        if (two_way) change += link->partner == b ? 0 : (link->out + link->in) * (T[there][s] - T[here][s]);
        else if (link->partner != b) change += link->out * (T[there][s] - T[here][s]) + link->in * (Tt[there][s] - Tt[here][s]);
    }
    return change;
}

static inline cost rise(int a, int b) {
    int i = seat[a], j = seat[b];
    cost change = leaving(a, b) + leaving(b, a);
    if (two_way) return change;
    return change + (F[a][b] - F[b][a]) * (T[j][i] - T[i][j]) + (F[a][a] - F[b][b]) * (T[j][j] - T[i][i]);
}

static long long cost_of(const int *seats, int *layout) {
    for (int a = 0; a < N; a++) layout[seats[a]] = a;
    return full_cost(layout);
}

int main(int argc, char **argv) {
    if (argc != 5 || !read_instance()) return 2;
    double began = now(), seconds = atof(argv[2]), hot = atof(argv[3]), fall = logarithm(atof(argv[4]) / hot);
    state = atoi(argv[1]), state = bits();
    for (int k = 0; k < QUANTILES; k++) threshold[k] = -logarithm((k + 0.5) / QUANTILES);
    for (int a = 0; a < N; a++) {
        int other = (bits() >> 32) % (a + 1);
        seat[a] = seat[other], seat[other] = a;
        first[a + 1] = first[a];
        for (int b = 0; b < N; b++) {
            if (a != b && (F[a][b] || F[b][a])) links[first[a + 1]++] = (Link){b, F[a][b], F[b][a]};
            if (T[a][b] != T[b][a] || T[a][a]) two_way = 0;
        }
    }
    double scale = 0, spent;
    for (int k = 0; k < 2000; k++) scale += llabs(rise((bits() >> 32) % N, (bits() >> 32) % N)) / 2000.0;
    int layout[N];
    long long value = cost_of(seat, layout), best = value, tried = 0;
    memcpy(best_seat, seat, sizeof seat);
    for (; (spent = (now() - began) / seconds) < 1; tried += TRIES) {
        float temperature = spent > 0.995 ? 0 : scale * hot * exponential(fall * spent);
        for (int k = 0; k < TRIES; k++) {
            uint64_t draw = bits();
            int a = (draw >> 44) * N >> 20, b = (draw >> 24 & 0xFFFFF) * N >> 20;
            cost change = rise(a, b);
            if (change > temperature * threshold[draw >> 12 & (QUANTILES - 1)]) continue;
            SWAP(seat[a], seat[b]);
            if ((value += change) < best) best = value, memcpy(best_seat, seat, sizeof seat);
        }
    }
    cost_of(best_seat, layout);
    report(tried, now() - began, best, layout);
    return 0;
}

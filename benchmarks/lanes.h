/* Vectors of draws, as wide as the processor has them. */
#include <math.h>
#include <string.h>

#ifdef __AVX512F__
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif
typedef float vec __attribute__((vector_size(4 * LANES)));
typedef int mask __attribute__((vector_size(4 * LANES)));

static inline vec load(const float *from) { vec v; memcpy(&v, from, sizeof v); return v; }
static inline vec pick(mask m, vec a, vec b) { return (vec)((m & (mask)a) | (~m & (mask)b)); }
static inline vec at_least(vec a, float b) { return pick(a > b, a, (vec){0} + b); }
static inline vec at_most(vec a, float b) { return pick(a < b, a, (vec){0} + b); }

/* log x = e log 2 + 2 atanh((m - 1) / (m + 1)), with the mantissa m between 0.7 and 1.4. */
static inline vec logarithm(vec x) {
    mask exponent = ((mask)x - 0x3f3504f3) >> 23;
    vec m = (vec)((mask)x - (exponent << 23)), s = (m - 1) / (m + 1), t = s * s;
    return __builtin_convertvector(exponent, vec) * 0.69314718f + s * (2 + t * (2.f / 3 + t * (0.4f + t * (2.f / 7))));
}

/* exp x = 2^n exp r, with r within half of log 2 of zero. */
static inline vec exponential(vec x) {
    mask n = __builtin_convertvector(x * 1.44269504f - 0.5f, mask);
    vec r = x - __builtin_convertvector(n, vec) * 0.69314718f;
    vec series = 1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120 + r * (1.f / 720))))));
    return (vec)((mask)series + (n << 23));
}

/* The limit of this machine: a draw in each lane of a vector, the state in registers. The arrays are those of baselines.Given. */
#include "lanes.h"

#define MOST_YEARS 128

void project(int rules, int years, int draws, const float *gains, const float *killed, const float *weight,
             const float *spawning, const float *due, const float *start, const float *draw, const float *recruits,
             const float *errors, double *totals) {
#pragma omp parallel for reduction(+ : totals[:3 * rules])
    for (int d = 0; d < draws; d += LANES) {
        vec multiplier[MOST_YEARS], noise[MOST_YEARS], own[11];
        for (int y = 0; y < years; y++) multiplier[y] = load(recruits + y * draws + d) / 5, noise[y] = load(errors + y * draws + d);
        for (int i = 0; i < 11; i++) own[i] = load(draw + i * draws + d);
        const vec survival = own[0], h = own[4], top = 4 * h * own[2], per_s0 = 1 / own[3];
        for (int rule = 0; rule < rules; rule++) {
            vec n[10], pending = own[1], tac = own[5], l0 = own[6], l1 = own[7], l2 = own[8], l3 = own[9], l4 = own[10];
            vec sums[3] = {{0}, {0}, {0}};
            for (int c = 0; c < 10; c++) n[c] = load(start + c * draws + d);
            for (int y = 0; y < years; y++) {
                tac *= at_least(1 + gains[rule] * (0.2f * (l4 - l0) + 0.1f * (l3 - l1)), 0);
                vec caught = {0}, seen = {0}, status = {0};
#pragma GCC unroll 12
                for (int month = 0; month < 12; month++) {
                    const int classes = month > 8 ? 5 : 10;
                    vec biomass = {0}, rate = {0};
                    if (month != 9 && month != 10) {
                        for (int c = 0; c < classes; c++) biomass += weight[10 * month + c] * n[c];
                        rate = at_most(at_least(tac * due[month] - caught, 0) / (biomass + 1e-12f), 0.9f);
                        caught += rate * biomass;
                    }
                    if (month >= 1 && month <= 8) seen += biomass;
                    const vec loss = rate * survival;
                    for (int c = 0; c < classes; c++) n[c] *= survival - loss * killed[10 * month + c];
                    if (month == 8)
                        for (int c = 5; c < 10; c++) status += spawning[c] * n[c];
                }
                status *= per_s0;
                for (int c = 0; c < 5; c++) n[c + 5] = n[c], n[c] = pending * multiplier[y];
                pending = top * status / (1 - h + status * (5 * h - 1));
                l0 = l1, l1 = l2, l2 = l3, l3 = l4, l4 = logarithm(at_least(seen / 8, 1e-30f)) + noise[y];
                sums[0] += caught, sums[1] += status, sums[2] += pick(status < 0.2f, (vec){0} + 1, (vec){0});
            }
            for (int k = 0; k < 3; k++)
                for (int lane = 0; lane < LANES; lane++) totals[k * rules + rule] += sums[k][lane];
        }
    }
}

/* The assessed stock with a draw in each lane of a vector. The arrays are those of assessed.Given. */
#include "lanes.h"

#define FLEETS 4
#define CLASSES 60
#define PASSES 4
/* That of shoal's default max_harvest_rate. */
#define LARGEST_F 2.302585f

void project(int rules, int years, int draws, const float *tacs, const float *shares, const float *selectivity,
             const float *landed_weight, const float *mortality, const float *spawning, const float *start,
             const float *draw, const float *recruits, double *totals) {
#pragma omp parallel for reduction(+ : totals[:3 * rules])
    for (int d = 0; d < draws; d += LANES) {
        vec killed[CLASSES][FLEETS], landed[CLASSES][FLEETS], m[CLASSES], output[CLASSES], own[4];
        for (int c = 0; c < CLASSES; c++) {
            for (int g = 0; g < FLEETS; g++) {
                killed[c][g] = load(selectivity + (g * CLASSES + c) * draws + d);
                landed[c][g] = load(landed_weight + (g * CLASSES + c) * draws + d);
            }
            m[c] = load(mortality + c * draws + d), output[c] = load(spawning + c * draws + d);
        }
        for (int i = 0; i < 4; i++) own[i] = load(draw + i * draws + d);
        const vec h = own[3], top = 4 * h * own[1], per_s0 = 1 / own[2];
        for (int rule = 0; rule < rules; rule++) {
            vec n[CLASSES], left[CLASSES], pending = own[0], sums[3] = {{0}, {0}, {0}};
            for (int c = 0; c < CLASSES; c++) n[c] = load(start + c * draws + d);
            for (int y = 0; y < years; y++) {
                /* Each pass sets F = catch / the biomass met at the last F. The first guess takes Pope's biomass. */
                vec f[FLEETS], met[FLEETS] = {{0}, {0}, {0}, {0}}, caught = {0}, status = {0};
                for (int c = 0; c < CLASSES; c++)
                    for (int g = 0; g < FLEETS; g++) met[g] += landed[c][g] * n[c] * (1 - 0.5f * m[c]);
                for (int pass = 0; pass < PASSES; pass++) {
                    vec total = {0};
                    for (int g = 0; g < FLEETS; g++) total += f[g] = tacs[rule] * shares[g] / met[g];
                    const vec cut = pick(total > LARGEST_F, LARGEST_F / total, (vec){0} + 1);
                    for (int g = 0; g < FLEETS; g++) f[g] *= cut, met[g] = (vec){0};
                    for (int c = 0; c < CLASSES; c++) {
                        vec z = m[c];
                        for (int g = 0; g < FLEETS; g++) z += f[g] * killed[c][g];
                        left[c] = n[c] * exponential(-z);
                        const vec mean = (n[c] - left[c]) / z;
                        for (int g = 0; g < FLEETS; g++) met[g] += landed[c][g] * mean;
                    }
                }
                for (int g = 0; g < FLEETS; g++) caught += f[g] * met[g];
                n[0] = n[1] = 0.5f * pending * load(recruits + y * draws + d);
                for (int c = 2; c < CLASSES; c++) n[c] = left[c - 2];
                for (int c = CLASSES - 2; c < CLASSES; c++) n[c] += left[c];
                for (int c = 0; c < CLASSES; c += 2) status += output[c] * n[c];
                status *= per_s0;
                pending = top * status / (1 - h + status * (5 * h - 1));
                sums[0] += caught, sums[1] += status, sums[2] += pick(status < 0.2f, (vec){0} + 1, (vec){0});
            }
            for (int k = 0; k < 3; k++)
                for (int lane = 0; lane < LANES; lane++) totals[k * rules + rule] += sums[k][lane];
        }
    }
}

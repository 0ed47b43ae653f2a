/* model=tree, exported by haarbeat. Trained on SIMULATED data. For research, not a diagnosis. */
#include "haarbeat.h"

#include <math.h>

#define WINDOW ((int32_t)HAARBEAT_LEADS * HAARBEAT_SAMPLES)
#define FEATURES ((int32_t)HAARBEAT_LEADS * HAARBEAT_CHANNELS * HAARBEAT_STEPS)

const char *const haarbeat_classes[HAARBEAT_CLASSES] = {"normal", "chf"};

/* A channel holds every stride-th coefficient of one band, from the start-th. */
static const struct channel {
    uint8_t level, detail;
    int32_t stride, start;
} channels[HAARBEAT_CHANNELS] = {
    {6, 0, 1, 0},
    {6, 1, 1, 0},
};

static int32_t band_length(int level)
{
    return (((int32_t)HAARBEAT_SAMPLES - 1) >> level) + 1;
}

/* The integer Haar transform: a pair (a, b) gives the detail a - b and the approximation
 * floor((a + b) / 2), and an odd length repeats its last value. Working from the samples each time
 * needs no buffer. The recursion is as deep as the level.
 */
static haarbeat_coefficient haar(const haarbeat_sample *lead, int level, int detail, int32_t i)
{
    if (level == 0)
        return lead[i];
    haarbeat_coefficient a = haar(lead, level - 1, 0, 2 * i);
    int paired = 2 * i + 1 < band_length(level - 1);
    haarbeat_coefficient b = paired ? haar(lead, level - 1, 0, 2 * i + 1) : a;
    haarbeat_coefficient difference = a - b;
    /* C leaves it to the compiler how >> treats a negative number. */
    return detail ? difference : b + (difference - (difference & 1)) / 2;
}

haarbeat_coefficient haarbeat_feature(const haarbeat_sample *window, int32_t index)
{
    int32_t row = index / HAARBEAT_STEPS;
    const haarbeat_sample *lead = window + row / HAARBEAT_CHANNELS * HAARBEAT_SAMPLES;
    const struct channel *channel = &channels[row % HAARBEAT_CHANNELS];
    int32_t i = index % HAARBEAT_STEPS * channel->stride + channel->start;
    return i < band_length(channel->level) ? haar(lead, channel->level, channel->detail, i) : 0;
}

/* A link leads to splits[link] or, if it is negative, to leaves[-1 - link]. */
static const struct split {
    int32_t feature;
    float threshold;
    int32_t at_most, above;
} splits[] = {
    {41, -62.5000000f, -1, 1},
    {37, -38.0000000f, 2, -2},
    {37, -156.500000f, -2, -1},
};

static const struct leaf {
    float probabilities[HAARBEAT_CLASSES];
    int winner;
} leaves[] = {
    { {0.00000000f, 1.00000000f}, 1 },
    { {1.00000000f, 0.00000000f}, 0 },
};

static int decide(const haarbeat_sample *window, float *probabilities)
{
    int32_t link = 0;
    while (link >= 0) {
        const struct split *split = &splits[link];
        /* scikit-learn too rounds a feature to a float. */
        float feature = (float)haarbeat_feature(window, split->feature);
        link = feature <= split->threshold ? split->at_most : split->above;
    }
    const struct leaf *leaf = &leaves[-1 - link];
    for (int i = 0; i < HAARBEAT_CLASSES; i++)
        probabilities[i] = leaf->probabilities[i];
    return leaf->winner;
}

haarbeat_sample *haarbeat_window(void)
{
    static haarbeat_sample window[WINDOW];
    return window;
}

int haarbeat_predict(const haarbeat_sample *window, float probabilities[HAARBEAT_CLASSES])
{
    return decide(window, probabilities);
}

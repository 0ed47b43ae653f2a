/* A channel holds every stride-th coefficient of one band, from the start-th. */
static const struct channel {
    uint8_t level, detail;
    int32_t stride, start;
} channels[HAARBEAT_CHANNELS] = {
{% for channel in layout %}
    { {{- channel | join(", ") -}} },
{% endfor %}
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

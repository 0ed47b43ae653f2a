/* A link leads to splits[link] or, if it is negative, to leaves[-1 - link]. */
static const struct split {
    int32_t feature;
    float threshold;
    int32_t at_most, above;
} splits[] = {
{% for feature, threshold, at_most, above in splits or [(0, 0, -1, -1)] %}
    { {{- feature }}, {{ threshold | c_float }}, {{ at_most }}, {{ above -}} },
{% endfor %}
};

static const struct leaf {
    float probabilities[HAARBEAT_CLASSES];
    int winner;
} leaves[] = {
{% for probabilities, winner in leaves %}
    { { {{- probabilities | map("c_float") | join(", ") -}} }, {{ winner }} },
{% endfor %}
};

static int decide(const haarbeat_sample *window, float *probabilities)
{
    int32_t link = {{ root }};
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

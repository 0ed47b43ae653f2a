/* model={{ model }}, exported by haarbeat. {{ notice }} */
#include "haarbeat.h"

#include <math.h>

#define WINDOW ((int32_t)HAARBEAT_LEADS * HAARBEAT_SAMPLES)
#define FEATURES ((int32_t)HAARBEAT_LEADS * HAARBEAT_CHANNELS * HAARBEAT_STEPS)

const char *const haarbeat_classes[HAARBEAT_CLASSES] = { {{- classes | map("c_string") | join(", ") -}} };

{% if layout %}
{% include "haar.c" %}
{% else %}
haarbeat_coefficient haarbeat_feature(const haarbeat_sample *window, int32_t index)
{
    return window[index];
}
{% endif %}

{% include "tree.c" if model == "tree" else "network.c" %}

haarbeat_sample *haarbeat_window(void)
{
{% if model != "tree" and sample == "float" %}
    return input;
{% else %}
    static haarbeat_sample window[WINDOW];
    return window;
{% endif %}
}

int haarbeat_predict(const haarbeat_sample *window, float probabilities[HAARBEAT_CLASSES])
{
{% if sample == "float" %}
    /* A comparison or a ReLU would turn NaN into a confident answer. */
    for (int32_t i = 0; i < WINDOW; i++)
        if (!isfinite(window[i]))
            return -1;
{% endif %}
    return decide(window, probabilities);
}

/* Each operator is compiled without knowledge of its caller. They see the arena as arrays of
 * different shapes, and gcc 12 at -O2 drops calls that it has specialised for an address in it.
 */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__clang__)
#define EMX_NODE_FN static __attribute__((noipa, unused))
#elif defined(__GNUC__)
#define EMX_NODE_FN static __attribute__((noinline, unused))
#endif

{{ operators }}
/* Every tensor, each in a place that is free for as long as it is needed. */
static float arena[{{ arena }}];
static float *const input = arena + {{ input_offset }};
#define AT(offset) ((void *)(arena + (offset)))

static void network(void *probabilities)
{
{% for line in statements %}
    {{ line }}
{% endfor %}
}

static int decide(const haarbeat_sample *window, float *probabilities)
{
    int winner = 0;
    for (int32_t i = 0; i < FEATURES; i++)
        input[i] = (float)haarbeat_feature(window, i);
    network(probabilities);
    for (int i = 0; i < HAARBEAT_CLASSES; i++) {
        if (!isfinite(probabilities[i]))
            return -1;
        if (probabilities[i] > probabilities[winner])
            winner = i;
    }
{% if binary %}
    return probabilities[1] >= {{ threshold | c_float }};
{% else %}
    return winner;
{% endif %}
}

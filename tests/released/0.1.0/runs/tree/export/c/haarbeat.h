/* model=tree, exported by haarbeat. Trained on SIMULATED data. For research, not a diagnosis.
 * export.json says how to prepare a window. Link with -lm, and do not use -ffast-math.
 */
#ifndef HAARBEAT_H
#define HAARBEAT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HAARBEAT_LEADS 2
#define HAARBEAT_SAMPLES 750
#define HAARBEAT_CHANNELS 2
#define HAARBEAT_STEPS 12
#define HAARBEAT_CLASSES 2

/* A window is HAARBEAT_LEADS x HAARBEAT_SAMPLES of these, one lead after another. */
typedef int16_t haarbeat_sample;
typedef int32_t haarbeat_coefficient;

extern const char *const haarbeat_classes[HAARBEAT_CLASSES];

/* Fills in the probabilities and returns the class, or returns -1 if a value is not finite.
 * It works in static memory, so only one call may run at a time.
 */
int haarbeat_predict(const haarbeat_sample *window, float probabilities[HAARBEAT_CLASSES]);

/* Room for a window, which saves the RAM of your own. haarbeat_predict may overwrite it. */
haarbeat_sample *haarbeat_window(void);

/* One of the HAARBEAT_LEADS x HAARBEAT_CHANNELS x HAARBEAT_STEPS features, before any scaling. */
haarbeat_coefficient haarbeat_feature(const haarbeat_sample *window, int32_t index);

#ifdef __cplusplus
}
#endif

#endif

"""What the encoder says of an ECG."""

# Each key of a prediction's `findings`, and its name in a sentence.
FINDINGS = {
    "infarction": "infarction",
    "st_t_change": "an ST/T change",
    "conduction_disturbance": "a conduction disturbance",
    "hypertrophy": "hypertrophy",
    "fibrillation": "atrial fibrillation",
}
OUTPUTS = (*FINDINGS, "normal", "weak_ventricle", "noise")
NORMAL, WEAK_VENTRICLE, NOISE = map(OUTPUTS.index, ("normal", "weak_ventricle", "noise"))
MAX_WINDOW_NOISE = 0.5  # a window is rejected if the encoder gives noise this probability
# Of the median over a recording's accepted windows. The encoder gives an ECG about 0.0001, and
# gives electrode noise that it has not met a value between this and 0.5.
MAX_NOISE_PROBABILITY = 0.01

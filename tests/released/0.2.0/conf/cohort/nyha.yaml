# The people of rhythm.yaml, by the NYHA class in their headers.
defaults:
  - rhythm
  - _self_

name: nyha
classes: [healthy, I-II, III-IV]
labels: {normal: healthy, NYHA I: I-II, NYHA II: I-II, NYHA III: III-IV, NYHA III-IV: III-IV, NYHA IV: III-IV}

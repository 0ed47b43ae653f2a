name: lead_gru
kind: network
_target_: haarbeat.models.lead_gru.LeadGru
hidden: 32
pool: mean # of the leads' logits; or attention over the leads
top_k: null # keep this many features, ranked by t-test on the training windows

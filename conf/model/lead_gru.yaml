name: lead_gru
kind: network
_target_: haarbeat.models.lead_gru.LeadGru
hidden: 32

# Tells a channel of each new incident:  prefect automation create --from-file automation.yaml
# Put in the id of your notification block, which `COLUMNS=200 prefect block ls` shows in full.
name: tell the team of an incident
trigger:
  type: event
  posture: Reactive
  expect: [offpace.incident.opened, offpace.incident.worsened]
  for_each: [prefect.resource.id]
actions:
  - type: send-notification
    block_document_id: THE-BLOCK-ID
    subject: "{{ event.payload.title }}"
    body: "{{ event.payload.reason }}. {{ event.payload.suggestion }} {{ event.payload.url }}"

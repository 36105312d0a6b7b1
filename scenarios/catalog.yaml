# The catalog of every scenario. All timers are long, so that a slow machine sets none off, except where a
# service is there to show one.
numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112"]
special:
  - {name: balance, numbers: ["*100#"], route_to: 447700900999}
  - {name: care, numbers: ["150"], route_to: 442079460150}

switches:
  - {name: national, global_titles: ["447700900901"], connect: {nature: national, inn_not_allowed: true}}
  - {name: as-dialled, global_titles: ["447700900902"], connect: {nature: unknown, numbering_plan: 0}}
  - {name: no-segments, global_titles: ["447700900909"], split_messages: true}

services:
  - name: prepaid
    key: 1
    timers: &patient {overdue: 1h, idle: 1h, activity_test: 1h, last_report: 1h, assist: 1h, decision: 1h, reset_timer: 2m, tssf: 1h}
    prepaid: &prepaid
      grant: 30s
      tariffs: &tariffs
        flat: {per_second: "0.01"}

  - {name: portability, key: 2, portability: {format: international}}

  - name: toll-free
    key: 3
    timers: *patient
    toll_free: &toll-free
      flows:
        direct:
          numbers: [448081570000]
          steps:
            start: {connect: 442079460001}
        hunt:
          numbers: [448081570001]
          steps:
            start: {hunt: [{to: 442079460001}, {to: 442079460002}]}
        menu:
          numbers: [448081570002]
          steps:
            start:
              menu: {messages: [100], language: 2, after_silence: [101], after_mistake: [102], keys: {1: sales}}
              on: {no_resource: operator}
              else: goodbye
            sales: {connect: 442079460001}
            operator: {connect: 442079460009}
            goodbye: {release: completed}
        greeting:
          numbers: [448081570003]
          steps:
            start: {play: {messages: [110, 111]}, then: sales}
            sales: {connect: 442079460001}
        apology:
          numbers: [448081570004]
          steps:
            start: {hunt: [{to: 442079460001, ring: 20s}], else: sorry}
            sorry: {play: {messages: [120]}, then: engaged}
            engaged: {release: busy}
        survey:
          numbers: [448081570005]
          steps:
            start: {connect: 442079460001, after_call: ask}
            ask: {menu: {messages: [130], keys: {1: pleased}}, else: goodbye}
            pleased: {play: {messages: [131]}, then: goodbye}
            goodbye: {release: completed}

  - name: gateway
    key: 4
    timers: *patient
    gateway: &gateway {realm: example.net, initial_tx: 18s, update_tx: 1m, late_answer: 1m}

  # With call information, and a text for the switch's own record.
  - {name: prepaid-detailed, key: 11, timers: *patient, prepaid: *prepaid, call_information: true, furnish: prepaid}
  - {name: toll-free-detailed, key: 13, timers: *patient, toll_free: *toll-free, call_information: true, furnish: freephone}
  - name: prepaid-verbose
    key: 16
    timers: *patient
    prepaid: *prepaid
    call_information: true
    furnish: forty bytes of text for the SSP's record
  - {name: gateway-detailed, key: 14, timers: *patient, gateway: *gateway, call_information: true}
  - {name: portability-marked, key: 12, portability: {format: international}, furnish: checked, calling_category: 15}

  # Every grant spans the edge of a band. The prices are equal, so that the hour of a run does not matter.
  - name: prepaid-banded
    key: 15
    timers: *patient
    prepaid:
      grant: 13h
      tariffs:
        flat:
          zone: UTC
          bands: [{name: morning, from: "00:00", to: "12:00"}]
          per_minute: "0.60"
          in_band: {morning: "0.60"}

  # With announcements, by the switch or by an outside resource.
  - name: prepaid-spoken
    key: 21
    timers: *patient
    prepaid: &spoken
      tariffs: *tariffs
      low_balance: "2.00"
      announcements:
        low_balance: {messages: [201], parts: [balance, minutes_left], language: 2}
        no_credit: {messages: [202], required: true}
        after_call: {messages: [203], parts: [cost, balance]}
  - name: prepaid-assisted
    key: 22
    timers: *patient
    prepaid: *spoken
    resource: {address: "4416329", correlation_in_address: true}
  - {name: toll-free-assisted, key: 23, timers: *patient, toll_free: *toll-free, resource: &outside {address: "441632960000"}}
  - {name: toll-free-identified, key: 71, timers: *patient, toll_free: *toll-free, resource: {address: "441632960000", scf_id: 0a01}}

  # With more in their Connects and prompts.
  - name: toll-free-marked
    key: 72
    timers: *patient
    toll_free:
      flows:
        overflow:
          numbers: [448081570010]
          send_dialled: true
          steps:
            start: {hunt: [{to: 442079460001}], else: abroad}
            abroad: {connect: 33199001234}
        shown:
          numbers: [448081570011]
          caller_id: dialled
          send_redirection: true
          steps:
            start: {connect: 442079460001}
        terms:
          numbers: [448081570012]
          caller_id: 442079460999
          send_redirection: true
          steps:
            start: {menu: {messages: [100], uninterruptible: true, keys: {1: sales}}, else: sales}
            sales: {connect: 442079460001}
        queue:
          numbers: [448081570013]
          steps:
            start: {play: {messages: [110], repeat: 3, duration: 20s, interval: 2s}, then: agents}
            agents: {hunt: [{to: 442079460001}, {to: 442079460002}]}
  - name: gateway-diverting
    key: 73
    timers: *patient
    gateway: {realm: example.net, initial_tx: 18s, late_answer: 1m, rules: [{results: [4012], action: divert, to: 442079460150}]}

  # With short timers.
  - name: prepaid-by-seconds
    key: 31
    timers: {overdue: 1s, idle: 1h, activity_test: 1h, last_report: 1h}
    prepaid: &by-seconds {grant: 1s, tariffs: *tariffs}
  - {name: prepaid-short-activity-test, key: 32, timers: {overdue: 1s, idle: 1h, activity_test: 1s}, prepaid: *by-seconds}
  - {name: prepaid-short-last-report, key: 33, timers: {overdue: 1h, idle: 1h, last_report: 1s}, prepaid: *prepaid}
  - {name: prepaid-lenient, key: 34, timers: {overdue: 1h, idle: 1h, last_report: 1s}, prepaid: *prepaid, unreported: free}
  - {name: prepaid-short-idle, key: 41, timers: &short-idle {idle: 2s, activity_test: 1h}, prepaid: *prepaid}
  - name: prepaid-lenient-short-idle
    key: 42
    timers: *short-idle
    unreported: free
    prepaid: *by-seconds
  - {name: gateway-short-tssf, key: 43, timers: {idle: 1h, decision: 1h, tssf: 2s}, gateway: *gateway}
  - {name: toll-free-short-idle, key: 35, timers: {idle: 1s, activity_test: 1h}, toll_free: *toll-free}
  - {name: toll-free-short-reset, key: 36, timers: {idle: 1h, reset_timer: 1s}, toll_free: *toll-free}
  - {name: toll-free-short-prompt, key: 37, timers: {prompt: 1s}, toll_free: *toll-free}
  - {name: toll-free-short-assist, key: 38, timers: {assist: 1s}, toll_free: *toll-free, resource: *outside}

  # Chains.
  - {name: charged-toll-free, key: 81, timers: *patient, chain: [{toll_free: *toll-free}, {portability: {}}, {prepaid: *prepaid}]}
  - {name: spoken-toll-free, key: 82, timers: *patient, chain: [{toll_free: *toll-free}, {prepaid: *spoken}]}
  - {name: gateway-toll-free, key: 83, timers: *patient, chain: [{toll_free: *toll-free}, {gateway: *gateway}]}

  # Scripts.
  - name: script
    key: 91
    timers: *patient
    script: &script
      source: |
        def main(call):
            if call.called == "448081570000":
                connect("020 7946 0001")
            if call.called == "448081570003":
                play(120)
                1 // 0
            if call.called == "448081570002" and collect(100) == None:
                note("no menu")
            for number in ["442079460001", "442079460002"]:
                outcome = attempt(number)
                note(outcome)
                if outcome == "answered":
                    return
  - {name: charged-script, key: 92, timers: *patient, fallback: continue, chain: [{script: *script}, {portability: {}}, {prepaid: *prepaid}]}
  - {name: gateway-script, key: 93, timers: *patient, chain: [{script: *script}, {gateway: *gateway}]}

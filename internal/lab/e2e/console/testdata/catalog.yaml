numbering: {country_code: "44", national_prefix: "0"}

services:
  - name: prepaid
    key: 1
    # The test holds a call still while a leader is elected, however long that takes.
    timers: {overdue: 1h, idle: 1h, ringing: 1h, last_report: 30s}
    prepaid:
      tariffs:
        flat: {per_second: "0.01"}
        "<img src=x onerror=alert(1)>": {per_second: "0.02"}

  - name: portability
    key: 2
    portability: {format: international}

  - name: toll-free
    key: 3
    timers: {assist: 10m, idle: 10m, reset_timer: 10m}
    resource: {address: "442079460900"}
    toll_free:
      flows:
        acme:
          numbers: [448081570010]
          steps:
            start:
              choose: [{area: 447700, then: menu}]
              else: refuse
            menu:
              menu: {messages: 110, keys: {1: offices, 2: help, 9: staff}}
              else: offices
            help: {play: {messages: 111}, then: menu}
            offices:
              split: {london: 70%, leeds: 30%}
            london:
              hunt: [{to: 442079460001, ring: 15s}, {to: 442079460002, ring: 25s}]
              else: leeds
            leeds: {connect: 441134960001}
            staff:
              pin: {messages: 120, hashes: pin1-3fc67dd48e7f515150b3ca2ef7405fc45b81db3a94e7e300afc5a9c0c5b2b36f597cc2af131ec81c7076f366a4c31403}
              then: desk
              else: refuse
            desk: {connect: 442079460009}
            refuse: {release: barred}

  - name: gateway
    key: 4
    timers: {overdue: 1h, idle: 1h, ringing: 1h, last_report: 30s}
    gateway: {realm: example.net, initial_tx: 18s, update_tx: 18s, late_answer: 1m}

  - name: watchful
    key: 5
    timers: {idle: 200ms}
    prepaid:
      tariffs:
        flat: {per_second: "0.01"}

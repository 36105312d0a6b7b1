numbering: {country_code: "44", national_prefix: "0"}

services:
  - name: inside
    key: 3
    # The tests hold calls still while a leader is elected, however long that takes.
    timers: &patient {assist: 10m, idle: 10m, reset_timer: 10m}
    toll_free: &flows
      flows:
        hunt:
          numbers: [448081570001]
          steps:
            start:
              hunt: [{to: 442079460001, ring: 15s}, {to: 442079460002, ring: 25s}, {to: 442079460003}]
              else: sorry
            sorry: {play: {messages: 190}, then: engaged}
            engaged: {release: busy}
        menu:
          numbers: [448081570002]
          steps:
            start: {play: {messages: 100}, then: menu}
            menu:
              menu: {messages: 110, after_silence: 111, after_mistake: 112, keys: {1: sales, "#": staff}}
              on: {no_resource: sales}
              else: goodbye
            staff:
              pin: {messages: 120, tries: 2, hashes: pin1-3fc67dd48e7f515150b3ca2ef7405fc45b81db3a94e7e300afc5a9c0c5b2b36f597cc2af131ec81c7076f366a4c31403}
              then: desk
              else: refuse
            sales: {hunt: [{to: 442079460001}], else: sorry}
            sorry: {play: {messages: 190}, then: desk}
            desk: {connect: 442079460009}
            goodbye: {release: completed}
            refuse: {release: barred}
        one-line:
          numbers: [448081570003, 448081570004]
          steps:
            start: {limit: 1, then: welcome, else: full}
            welcome: {play: {messages: 100}, then: desk}
            desk: {connect: 442079460009}
            full: {release: too_many_calls}
        direct:
          numbers: [448081570005]
          steps:
            start: {choose: [{area: 447700, then: mobile}], else: refuse}
            mobile: {connect: 442079460005}
            refuse: {release: barred}

  - name: outside
    key: 30
    resource: {address: "442079460900"}
    timers: *patient
    toll_free: *flows

  - name: watchful
    key: 31
    timers: {idle: 200ms}
    toll_free: *flows

# Two customers, of whom acme must learn nothing of the other.
numbering: {country_code: "44", national_prefix: "0", national_lengths: [10]}
emergency: ["112", "999"]

services:
  - name: free
    key: 3
    timers: {idle: 10m, reset_timer: 10m}
    toll_free:
      time_zone: Europe/London
      lists:
        rival-callers: [447700900666]
      flows:
        acme:
          numbers: [448081570010]
          may_route_to: [4420*]
          steps:
            start:
              choose: [{area: 447700, then: sales}]
              else: menu
            menu:
              menu: {messages: 110, keys: {1: sales, 2: support, 9: staff}}
              else: sales
            sales: {connect: 442079460001}  # the London office
            support:
              hunt:
                - {to: 442079460003, ring: 15s}
                - {to: 441134960001, ring: 25s}
            staff:
              pin: {messages: 120, hashes: pin1-3fc67dd48e7f515150b3ca2ef7405fc45b81db3a94e7e300afc5a9c0c5b2b36f597cc2af131ec81c7076f366a4c31403}
              then: support
              else: menu-closed
            menu-closed: {release: barred}
        rival:
          numbers: [448081570077]
          may_route_to: [44161*]
          steps:
            start: {connect: 441614960077}

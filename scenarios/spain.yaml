# The catalog of the scenarios about numbering. Spain has no national prefix, so only a number's length shows that
# it is national.
numbering: {country_code: "34", national_lengths: [9]}
emergency: ["112"]

special:
  - {name: fraud, numbers: ["49900*", "+34806*"], barred: true}
  - {name: directory, numbers: ["118*"], route_to: "34910000118"}

switches:
  - {name: any, strip_prefixes: ["715555", "D12"]}

services:
  - name: prepaid
    key: 1
    timers: {overdue: 1h, idle: 1h, activity_test: 1h, last_report: 1h}
    prepaid:
      tariffs:
        flat:
          per_second: "0.02"
          rates:
            - {name: home, prefixes: ["34*"], per_second: "0.01"}
            - {name: australia, prefixes: ["61"], per_second: "0.10"}
            - {name: usa, prefixes: ["1"], per_second: "0.05"}
            - {name: helplines, numbers: ["116111"], free: true}
            - {name: received, directions: [terminating], per_second: "0.01"}

  - name: toll-free
    key: 3
    toll_free:
      flows:
        direct:
          numbers: ["34900123456"]
          steps:
            start: {connect: "34910000001"}

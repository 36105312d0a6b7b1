# The catalog of `scpnode dev`. Its numbers are from the UK's ranges for fiction.
numbering:
  country_code: "44"
  national_prefix: "0"

emergency: ["112", "999"]

switches:
  # A Begin with no dialogue portion is read as INAP.
  - name: any
    variant: inap-cs1

services:
  - name: prepaid
    key: 1
    prepaid:
      grant: 30s
      tariffs:
        flat:
          per_second: "0.01"

  - name: portability
    key: 2
    fallback: continue
    portability:
      format: international

  - name: toll-free
    key: 3
    toll_free:
      flows:
        hunt:
          numbers: ["448081570001"]
          steps:
            start:
              hunt:
                - {to: "442079460001", ring: 20s}
                - {to: "442079460002", ring: 20s}
        menu:
          numbers: ["448081570002"]
          steps:
            start:
              menu:
                messages: [100]
                keys: {1: sales, 2: support}
              else: goodbye
              # CAP 1 cannot play a menu.
              on: {no_resource: sales}
            sales: {connect: "442079460001"}
            support: {connect: "442079460002"}
            goodbye: {release: completed}

  - name: gateway
    key: 4
    gateway:
      realm: example.net
      request: 30s
      rating_group: 1

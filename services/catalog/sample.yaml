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

  # Keys 5 and 6 need feature level 2. They are for accounts on the tariff mobile, as key 1 is for those on flat.
  - name: mobile
    key: 5
    chain:
      - portability: &portability
          format: international
          own_routing_numbers: ["7000"]
      - prepaid: &mobile
          grant: 30s
          tariffs:
            mobile:
              per_second: "0.05" # abroad
              rates:
                - name: on-net
                  prefixes: ["4477009000", "4477009001", "4477009002", "4477009003", "4477009004"]
                  unless_ported: true
                  routing_numbers: ["7000"]
                  per_second: "0.01"
                - {name: uk, prefixes: ["44"], per_second: "0.02"}
                - {name: received, directions: [terminating], free: true}

  - name: vpn
    key: 6
    chain:
      - script:
          source: |
            LONGEST_EXTENSION = 6

            def main(call):
                row = lookup("extensions", call.dialled)
                if row:
                    connect(row["msisdn"])
                elif len(call.dialled) <= LONGEST_EXTENSION:
                    release("unknown_number")
                else:
                    proceed()
      - portability: *portability
      - prepaid: *mobile

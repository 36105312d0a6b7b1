numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112", "999"]

services:
  - name: vpn
    key: 10
    chain:
      - script:
          source: |
            NO_SUCH_EXTENSION, OUTSIDE_THE_GROUP = 301, 302

            def main(call):
                member = lookup("members", call.subscriber)
                if not member:
                    release("unknown_subscriber")

                incoming = call.direction == "terminating"
                if not incoming and len(call.called) <= 4:
                    call_extension(member, call.called)

                other = lookup("members", call.calling if incoming else call.called)
                same_group = other and other["group"] == member["group"]
                if not same_group and member["outside_access"] != "yes":
                    play(OUTSIDE_THE_GROUP)
                    release("barred")
                proceed()

            def call_extension(member, extension):
                target = lookup("extensions", member["group"] + "/" + extension)
                if not target:
                    play(NO_SUCH_EXTENSION)
                    release("unknown_number")
                note(member["group"] + " extension " + extension)
                connect(target["msisdn"], caller=member["extension"])
      - portability:
          format: international
      - prepaid:
          tariffs:
            business:
              per_second: "0.01"
              rates:
                - {name: other-network, routing_numbers: ["7001"], per_second: "0.02"}
                - {name: incoming, directions: terminating, free: true}

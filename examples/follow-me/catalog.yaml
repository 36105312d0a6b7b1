numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112", "999"]

services:
  # The subscriber dials 1700 to say where calls should go.
  - name: follow-me-menu
    key: 13
    script:
      source: |
        ENTER_PIN, WRONG_PIN, LOCKED, ENTER_NUMBER, FOLLOWING, CANCELLED = 330, 331, 332, 333, 334, 335
        HOUR = 3600

        def main(call):
            user = lookup("follow_me", call.subscriber)
            if not user or call.called != "1700":
                proceed()

            if count("follow-me tries", seconds=HOUR) > 3:
                finish(LOCKED)
            if not check_pin(ENTER_PIN, user["pin"], digits=4):
                finish(WRONG_PIN)
            forget("follow-me tries")

            number = international(collect(ENTER_NUMBER, digits=15, end_key="#"))
            if not number:
                forget("follow-me to")
                finish(CANCELLED)
            remember("follow-me to", number, seconds=24 * HOUR)
            finish(FOLLOWING)

        def finish(message):
            play(message)
            release("completed")

  # A call to the subscriber tries that number, then the mobile, then the mailbox.
  - name: follow-me
    key: 14
    chain:
      - script:
          source: |
            def main(call):
                user = lookup("follow_me", call.subscriber)
                if not user:
                    proceed()
                for number in [recall("follow-me to"), call.called]:
                    if number and attempt(number, ring=15) == "answered":
                        return
                connect(user["mailbox"])
      - prepaid:
          tariffs:
            follow-me:
              per_second: "0.01"

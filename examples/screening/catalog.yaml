numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112", "999"]

services:
  - name: screening
    key: 11
    # A fault in the script must not stop anyone's calls.
    fallback: continue
    script:
      source: |
        PRESS_FIVE = 310
        SUSPECT, SPAM = 50, 90

        def main(call):
            if lookup("trusted", call.called + "/" + call.calling):
                proceed()

            answer = http_get("reputation", "/score", query={"number": call.calling}, timeout=1)
            if not answer.ok:
                note("not screened: " + (answer.error or str(answer.status)))
                proceed()

            score = answer.json["score"]
            note("score %d" % score)
            if score >= SPAM:
                release("barred")
            if score >= SUSPECT and collect(PRESS_FIVE) != "5":
                release("barred")
            proceed()

numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112", "999"]

services:
  - name: home-zone
    key: 12
    fallback: continue
    script:
      source: |
        MOBILE_RATE_APPLIES = 320

        def main(call):
            zone = lookup("zones", call.subscriber)
            if not zone:
                proceed()

            if call.cell in zone["cells"].split():
                note("at home")
                proceed(caller=zone["fixed_number"], furnish="HOME")

            note("away")
            # The subscriber is warned at most once an hour.
            if not recall("home-zone warned"):
                if collect(MOBILE_RATE_APPLIES) != "1":
                    release("completed")
                remember("home-zone warned", True, seconds=3600)
            proceed(furnish="AWAY")

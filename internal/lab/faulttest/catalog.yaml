numbering:
  country_code: "44"
  national_prefix: "0"

services:
  - name: prepaid
    key: 1
    # The calls run faster than the clock, so an estimate by the clock would mean nothing.
    unreported: free
    timers: &timers
      # A call whose last message was lost is soon found.
      idle: 2s
      last_report: 1s
      # A slow machine ends no call, and a second grant hides no lost report.
      activity_test: 10s
      overdue: 1h
    prepaid: &prepaid
      grant: 30s
      tariffs:
        flat:
          per_second: "0.01"

  - name: chain
    key: 2
    unreported: free
    timers: *timers
    chain:
      - script:
          source: |
            def main(call):
                count("calls")
                attempt()
      - portability: {}
      - prepaid: *prepaid

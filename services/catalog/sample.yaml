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

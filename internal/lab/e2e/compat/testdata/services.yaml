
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

emergency: ["112"]

switches:
  - name: any
    variant: inap-cs1

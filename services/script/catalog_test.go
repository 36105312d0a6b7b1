package script_test

import (
	"fmt"
	"strings"
	"testing"

	"scpnode/services/catalog"
)

const inChain = `numbering: {country_code: "44", national_prefix: "0"}
services:
  - name: vpn
    key: 6
    chain:
      - script:
          source: |
            # A comment, and then a blank line.

            def main(call):
                %s
      - portability: {}
`

func TestFindingsHaveTheCatalogsLine(t *testing.T) {
	parse := func(line string) (*catalog.Catalog, error) {
		return catalog.ParseSubmitted(t.Context(), "catalog.yaml", fmt.Appendf(nil, inChain, line), catalog.BuiltinKinds())
	}
	for _, line := range []string{`if True`, `conect("1")`, `connect(call.caled)`, `x = "open`} {
		if _, err := parse(line); !strings.HasPrefix(fmt.Sprint(err), "catalog.yaml:11: source: line 4: ") {
			t.Errorf("%s: %v", line, err)
		}
	}
	c, err := parse(`pin = collect(1, 4)`)
	if err != nil {
		t.Fatal(err)
	}
	if warnings := c.Warnings(); len(warnings) != 1 || warnings[0].Line != 11 {
		t.Errorf("the warnings are %v", warnings)
	}
}

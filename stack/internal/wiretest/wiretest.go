// Package wiretest holds what the tests of the codecs share. Only tests may import it.
package wiretest

import (
	"encoding/hex"
	"flag"
	"fmt"
	"strings"
	"testing"
)

// Hex returns the bytes of an annotated dump: hex digits, any white space, and comments from # to the end of the line.
func Hex(dump string) []byte {
	var digits strings.Builder
	for line := range strings.Lines(dump) {
		line, _, _ = strings.Cut(line, "#")
		digits.WriteString(strings.Join(strings.Fields(line), ""))
	}
	b, err := hex.DecodeString(digits.String())
	if err != nil {
		panic(fmt.Sprintf("wiretest: %v in %q", err, dump))
	}
	return b
}

// Main runs a package's tests with the same property cases every time. Pass -rapid.seed=0 for fresh ones.
func Main(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "773", "rapid.checks": "1000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

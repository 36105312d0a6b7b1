package testkit

import (
	"flag"
	"strconv"
)

// Seed makes a package's property tests draw the same cases every time, and that many of them. Call it
// from TestMain; -rapid.seed=0 and -rapid.checks still override it.
func Seed(checks int) {
	for name, value := range map[string]string{"rapid.seed": "773", "rapid.checks": strconv.Itoa(checks), "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
}

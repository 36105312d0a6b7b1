package sheet_test

import (
	"strings"
	"testing"
)

func TestAWideHeaderIsNotReadOnceForEachSpelling(t *testing.T) {
	const cells = 20_000
	file := strings.Repeat("x,", cells) + "number,top_up\n" + strings.Repeat(",", cells) + "447700900123,1.50\n"
	var got string
	allocations := testing.AllocsPerRun(1, func() { got = read(strings.NewReader(file)) })
	if got != "447700900123 1.50" || allocations > cells/10 {
		t.Errorf("got %.100s after %.0f allocations", got, allocations)
	}
}
